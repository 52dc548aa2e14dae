/**:
  ros__parameters:
    threshold: [0.02, 0.48]
    hysteresis: 0.001
    noise.sigma: 0.0002
    sample_period: 0.1
    plant:
      rate: [0.03, 0.15]
      dead_band: [0.0, 0.35]
      reverse_ratio: [0.5, 2.0]
      time_constant: [0.05, 0.2]
      dead_time: [0.0, 0.05]
    checkpoint.path: "lift.npz"
    controller:
      input_min: -1.0
      input_max: 1.0
