# The paper's Example 2: prediction while the input fades, and the noise as (log k)^(-1/4).
/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain:
      lower: [-3.0, -3.0]
      upper: [3.0, 3.0]
    noise:
      sigma: 1.0
      sigma_decay: 0.25
    threshold: 0.0
    theta0: [-2.0, 2.0]
    P0: 1.0
    pairing: step
    simulator:
      theta: [1.0, 1.0]
      input: decaying
