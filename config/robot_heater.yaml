# A real heater behind a thermostat contact. Copy this, and change each line to fit.
# docs/heater.md walks through it.
/**:
  ros__parameters:
    bit: "binary_sensor"   # the contact's topic; write "not binary_sensor" if it is 1 when cold
    pairing: time          # time if it is polled, hold if it is sent only on change
    threshold: 40.0        # the middle of its band
    hysteresis: 1.0        # on at 40.5, off at 39.5
    noise:
      sigma: 0.05          # how much the switching point varies

    # The plant, each as [least, greatest]. Rough ranges will do, but they must hold the truth.
    plant:
      gain: [20.0, 80.0]          # degrees that full power adds, once settled
      offset: [15.0, 25.0]        # degrees with the heater off
      time_constant: [1.0, 15.0]  # seconds
      dead_time: [0.0, 1.0]       # seconds
    sample_period: 0.1            # seconds between commands

    output: "temperature.temperature"  # topic.field: fit the topic's name to your robot
    output_type: "sensor_msgs/msg/Temperature"

    checkpoint:
      path: "~/.ros/{namespace}/heater.npz"  # keeps what was learnt

    controller:
      input: "control_input"      # the actuator's topic
      input_type: "std_msgs/msg/Float64"
      input_min: 0.0
      input_max: 1.0
      safe_input: 0.0             # sent on any fault and at exit: it must be safe for good
      reference_min: 15.0
      reference_max: 55.0
      # The ceiling, whatever the switch says. A first run uses only the input that is safe for every
      # plant in the ranges, which is 0.44 here. If it halts there, check the switch and call
      # confirm_switch.
      output_max: 60.0
