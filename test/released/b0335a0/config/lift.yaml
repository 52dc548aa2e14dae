# A simulated lift with no encoder, between two limit switches. It has friction, and sinks faster
# than it rises. The estimator is told only the ranges under `plant`; the truth is under `simulator`.
/**:
  ros__parameters:
    threshold: [0.02, 0.48]
    hysteresis: 0.001
    noise:
      sigma: 0.0002
    sample_period: 0.1
    plant:
      rate: [0.03, 0.15]
      time_constant: [0.02, 0.3]
      dead_time: [0.0, 0.1]
      dead_band: [0.0, 0.35]
      reverse_ratio: [0.5, 2.0]
    pairing: step
    output: "joint_states.position[lift]"  # the height: fit the joint's name to your URDF
    output_type: "sensor_msgs/msg/JointState"
    controller:
      input_min: -1.0
      input_max: 1.0
      timeout: 10.0  # long, so that a busy machine cannot change a lockstep run
    simulator:
      initial_output: 0.2
      gain: 0.075
      time_constants: [0.1]
      dead_band: 0.2
      reverse_ratio: 1.33
      reference: [0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.4, 0.1, 0.3, 0.15, 0.45, 0.2]
      reference_steps: 100
      seed: 1
