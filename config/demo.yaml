# The demo: a plant with a lag follows a moving reference, seen only through one switch.
#   y[k+1] = 0.4 + 0.9 u[k] + 0.3 u[k-1] + noise,   bit = [y >= 0.5]
/**:
  ros__parameters:
    regressors: ["1", "control_input@0..1"]
    domain:
      lower: [-2.0, 0.5, -0.45]
      upper: [2.0, 3.0, 0.45]
    noise:
      sigma: 0.3
    threshold: 0.5
    theta0: [-1.0, 2.5, -0.3]  # far from the truth, so that the learning shows
    pairing: step
    controller:
      input_min: -5.0
      input_max: 5.0
      dither: 0.3
      timeout: 10.0  # long, so that a busy machine cannot change a lockstep run
    simulator:
      theta: [0.4, 0.9, 0.3]
      reference: [1.0, 0.0, 0.6, 1.5, -0.5, 0.3]
      reference_steps: 100
      seed: 1
