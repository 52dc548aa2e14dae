# An engine's mixture, held by a switching oxygen sensor. See docs/engine.md.
# The output is 1/λ, which is fuel over air. The fuel that burns is
#   gain * pulse + offset, less what the wall of the intake takes up while the pulse changes.
/**:
  ros__parameters:
    regressors:
      - "pulse*inv(air)"                                          # the injector's gain
      - "(pulse - lowpass(pulse, 0.08))*inv(air)"                 # fuel that wets the wall
      - "(lowpass(pulse, 0.08) - lowpass(pulse, 0.13))*inv(air)"  # the part that stays longer
      - "inv(air)"                                                # the injector's offset
    domain:
      lower: [0.8, -0.65, -0.65, -0.35]
      upper: [1.2, -0.15, 0.15, -0.05]
    threshold: 1.0         # the sensor on binary_sensor reads true while the mixture is rich
    noise:
      sigma: 0.01
    sample_period: 0.02    # seconds from one reading to the next
    delay: 0.09            # the gas takes five steps to the sensor; this points into the fifth

    controller:
      input: "pulse"       # the topic of the injector's pulse width
      input_min: 0.0
      input_max: 4.0
      safe_input: 0.0      # no fuel
      blind_time: 1.5      # seconds to push against a stuck sensor, before the fuel is cut

    simulator:             # only the simulator reads this
      theta: [1.08, -0.48, -0.12, -0.26]
      period: 150.0        # steps between two moves of the throttle
      reference: [1.0, 1.0, 1.031, 1.0]
      reference_steps: 450
      rate: 50.0
      steps: 1800
