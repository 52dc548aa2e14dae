# A robot whose plant settles within one command: copy it and change each line to fit.
#   output = bias + gain * input + noise,   and the switch closes at 40
# For a plant that lags, as any heater does, start from robot_heater.yaml instead.
/**:  # any node name, in any namespace
  ros__parameters:
    # The switch: a topic, with a field path, a mask and "not" as needed:
    #   "/gpio/pin17"   "/joy.buttons[3]"   "/sensors/core.bumper&0x04"   "not /limit.pressed"
    bit: "binary_sensor"
    threshold: 40.0      # the output at which the switch trips
    pairing: time        # time: the switch is polled. hold: it is sent only on change
    delay: 0.05          # seconds from an input to the reading that it explains
    debounce: 0.0        # seconds for which a contact chatters
    max_age: 0.5         # skip a reading if its regressor is older than this

    # The model. Quote every term; "control_input@0..4" would add four lags.
    regressors: ["1", "control_input"]
    domain:              # what you know of each parameter; the input's must not reach zero
      lower: [5.0, 15.0]
      upper: [35.0, 80.0]
    noise:
      sigma: 2.0         # in the output's units
    forgetting: 1.0      # 0.999 follows drift over about 1,000 samples

    # checkpoint:
    #   path: "~/.ros/{namespace}/heater.npz"  # resume from this file, and save to it

    controller:
      rate: 10.0         # commands a second
      input_min: 0.0
      input_max: 1.0
      max_rate: 2.0      # input units a second
      safe_input: 0.0    # sent on any fault and at exit: make sure that it is safe for you
      timeout: 0.5       # seconds without an estimate before the safe input
      reference_max: 60.0  # a greater reference is taken for a slip, and rejected
      output_max: 65.0   # no input is sent that could take the output past this
      dither: 0.05       # a fading wiggle, so that the parameters can be told apart
