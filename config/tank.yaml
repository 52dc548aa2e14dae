# A simulated tank with one float, a pump and a steady draw.
# The estimator is told only the ranges under `plant`; the truth is under `simulator`.
/**:
  ros__parameters:
    threshold: 0.5
    hysteresis: 0.04
    noise:
      sigma: 0.001
    sample_period: 2.0
    plant:
      rate: [0.0015, 0.006]
      drift: [-0.002, 0.0]
      time_constant: [1.0, 15.0]
      dead_time: [0.0, 2.0]
    pairing: step
    controller:
      input_min: 0.0
      input_max: 1.0
      output_max: 0.95
      timeout: 10.0  # long, so that a busy machine cannot change a lockstep run
    simulator:
      initial_output: 0.44
      gain: 0.003
      offset: -0.001
      time_constants: [5.0]
      reference: [0.5, 0.5, 0.5, 0.6, 0.6, 0.45]
      reference_steps: 200
      seed: 1
