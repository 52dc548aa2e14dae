# A real heater behind a thermostat contact: copy it and change each line to fit.
# docs/robot.md walks through it.
/**:  # any node name, in any namespace
  ros__parameters:
    # The switch: a topic, with a field path, a comparison and "not" as needed:
    #   "/gpio/pin17"   "/joy.buttons[3]"   "/io.pins[pin=17].state"   "not /limit.pressed"
    bit: "binary_sensor"   # must be 1 above the threshold
    pairing: time          # time: the switch is polled. hold: it is sent only on change
    threshold: 40.0        # the middle of the switch's band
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

    checkpoint:
      path: "~/.ros/{namespace}/heater.npz"  # resume from this file, and save to it

    controller:
      input: "control_input"      # the actuator's topic, with a field path as needed
      input_type: "std_msgs/msg/Float64"
      input_min: 0.0
      input_max: 1.0
      safe_input: 0.0             # sent on any fault and at exit: make sure that it is safe for you
      reference_min: 15.0
      reference_max: 55.0
      output_max: 60.0            # no input is sent that could heat it past this, whatever the switch says
