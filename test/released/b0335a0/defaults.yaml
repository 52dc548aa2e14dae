/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain.lower: [-2.0, 0.3]
    domain.upper: [2.0, 3.0]
    noise.sigma: 1.0
    threshold: 0.5
    checkpoint.path: "defaults.npz"
    controller:
      input_min: -1.5
      input_max: 1.5
