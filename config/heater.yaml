# A simulated heater with lag, dead time and a load step, seen through a thermostat contact.
# The estimator is told only the ranges under `plant`; the truth is under `simulator`.
/**:
  ros__parameters:
    threshold: 40.0
    hysteresis: 1.0
    noise:
      sigma: 0.05
    sample_period: 1.0
    plant:
      gain: [20.0, 80.0]
      offset: [15.0, 25.0]
      time_constant: [15.0, 240.0]
      dead_time: [0.0, 20.0]
    pairing: step
    output: "temperature.temperature"  # topic.field: fit the topic's name to your robot
    output_type: "sensor_msgs/msg/Temperature"
    controller:
      input_min: 0.0
      input_max: 1.0
      output_max: 70.0
      timeout: 10.0  # long, so that a busy machine cannot change a lockstep run
    simulator:
      gain: 45.0
      offset: 21.0
      time_constants: [60.0, 8.0]
      dead_time: 6.0
      reference: [40.0, 40.0, 44.0, 36.0, 40.0, 40.0]
      reference_steps: 200
      load: -4.0
      load_step: 950
      seed: 1
