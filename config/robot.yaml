# A real plant that settles within one command. Copy this, and change each line to fit.
#   output = bias + gain * input + noise,   and the switch closes at 40
# For a plant that lags, as any heater does, start from robot_heater.yaml.
/**:
  ros__parameters:
    bit: "binary_sensor"   # the switch's topic; docs/signals.md has fields, masks and "not"
    pairing: time          # time if it is polled, hold if it is sent only on change
    threshold: 40.0        # the output at which it switches
    delay: 0.05            # seconds from an input to the reading that it explains
    max_age: 0.5           # a reading is skipped if its input is older than this

    regressors: ["1", "control_input"]
    domain:                # the range of each parameter; the input's must not reach zero
      lower: [5.0, 15.0]
      upper: [35.0, 80.0]
    noise:
      sigma: 2.0           # in the output's units

    checkpoint:
      path: "~/.ros/{namespace}/regression.npz"  # keeps what was learnt

    controller:
      rate: 10.0           # commands a second
      input_min: 0.0
      input_max: 1.0
      max_rate: 2.0        # input units a second
      safe_input: 0.0      # sent on any fault and at exit: it must be safe for good
      timeout: 0.5         # seconds without a reading before the safe input
      reference_max: 60.0  # a greater reference is rejected
      # The ceiling. The loop learns at the threshold for about 40 s before it leaves for a distant
      # reference. A first search for the switch stops at the input that is safe for the whole
      # domain, which is 0.375 here. If it halts there, check the switch and call confirm_switch.
      output_max: 65.0
      dither: 0.05         # a fading random input, so that the parameters can be told apart
