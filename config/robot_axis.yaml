# A real axis with no encoder, between two limit switches. Copy this, and change each line to fit.
# docs/lift.md walks through it.
/**:
  ros__parameters:
    # The switches, from the lowest. Each must be 1 above its threshold, so the one that is pressed
    # at the bottom takes a "not".
    bit: ["not bottom_switch", "top_switch"]
    pairing: time             # time if they are polled, hold if they are sent only on change
    threshold: [0.02, 0.48]   # metres at which they switch: measure these, as they give the scale
    hysteresis: 0.001         # metres from closing to opening again
    noise:
      sigma: 0.0002           # how much a switching point varies

    # The axis, each as [least, greatest]. Rough ranges will do, but they must hold the truth.
    plant:
      rate: [0.03, 0.15]          # metres a second, for each unit of input beyond the dead band
      dead_band: [0.0, 0.35]      # the input up to which friction holds it
      reverse_ratio: [0.5, 2.0]   # that rate downward, over the one upward
      time_constant: [0.02, 0.3]  # seconds that the motor takes to gain speed
      dead_time: [0.0, 0.1]       # seconds
    sample_period: 0.05           # seconds between commands

    output: "joint_states.position[lift]"  # the height: fit the joint's name to your URDF
    output_type: "sensor_msgs/msg/JointState"

    checkpoint:
      path: "~/.ros/{namespace}/axis.npz"  # keeps what was learnt

    controller:
      # joint: "lift"             # turns on the trajectory action, which needs control_msgs
      input: "control_input"      # the motor's topic
      input_type: "std_msgs/msg/Float64"
      input_min: -1.0
      input_max: 1.0
      safe_input: 0.0             # sent on any fault and at exit: it must hold the axis still
      timeout: 0.15               # if the switches fall silent, it runs on this long and two periods
