# A joint's motor current, learnt from its motion and one overcurrent bit. See docs/joint.md.
/**:
  ros__parameters:
    regressors:
      - "diff(joint_states.velocity[elbow])"  # inertia
      - "joint_states.velocity[elbow]"        # viscous friction
      - "sign(joint_states.velocity[elbow])"  # dry friction
      - "cos(joint_states.position[elbow])"   # gravity, for a link that is level at zero
    domain:                 # each coefficient's range, in amperes per unit of its term
      lower: [0.0, 0.0, 0.0, 0.0]
      upper: [0.3, 0.5, 0.6, 3.0]
    bit: "binary_sensor"    # the comparator: 1 while the current is at or above the threshold
    threshold: 1.0          # amperes
    noise:
      sigma: 0.1            # a first guess at the current's noise
    estimate_sigma: true

    simulator:              # only the simulator reads this
      theta: [0.08, 0.15, 0.25, 1.5]
      input: sine           # open loop, with no controller
      rate: 50.0
      amplitude: 1.2
      period: 200.0
