/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain.lower: [-2.0, 0.3]
    domain.upper: [2.0, 3.0]
    noise.kind: "gaussian"
    noise.sigma: 0.3
    noise.mean: 0.0
    noise.sigma_decay: 0.0
    flip_probability: 0.0
    threshold: 0.5
    hysteresis: 0.0
    adaptive_threshold: false
    sample_period: 0.0
    gain: "efficient"
    theta0: [-1.0, 2.5]
    forgetting: 1.0
    estimate_sigma: false
    pairing: "step"
    delay: 0.0
    debounce: 0.0
    max_age: 0.0
    patience: 0.05
    time_source: "auto"
    input_timeout: 2.0
    checkpoint.period: 10.0
    controller.input: "control_input"
