# The demo: a plant follows a moving reference, seen only through one switch.
#   y[k+1] = 0.4 + 0.9 u[k] + noise,   bit = [y >= 0.5]
/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain:
      lower: [-2.0, 0.3]
      upper: [2.0, 3.0]
    noise:
      sigma: 0.3
    threshold: 0.5
    theta0: [-1.0, 2.5]  # far from the truth, so that the learning shows
    pairing: step
    controller:
      input_min: -5.0
      input_max: 5.0
      timeout: 10.0  # long, so that a busy machine cannot change a lockstep run
    simulator:
      theta: [0.4, 0.9]
      reference: [1.5, -0.5, 0.9, 0.1, 0.7, 0.0]
      reference_steps: 100
      seed: 1
