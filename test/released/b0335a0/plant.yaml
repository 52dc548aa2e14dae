/**:
  ros__parameters:
    threshold: 40.0
    hysteresis: 1.0
    noise.sigma: 0.05
    sample_period: 1.0
    plant:
      gain: [20.0, 80.0]
      offset: [15.0, 25.0]
      time_constant: [40.0, 90.0]
      dead_time: [3.0, 5.0]
    checkpoint.path: "plant.npz"
    controller:
      input_min: 0.0
      input_max: 1.0
