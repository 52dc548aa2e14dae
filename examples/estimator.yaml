# The estimator on two topics of your own. Copy this, and change each line to fit.
#   output = regressor · theta + noise,   and the bit is true while output >= threshold
/**:
  ros__parameters:
    threshold: 0.0      # the output at which the sensor switches
    noise:
      sigma: 1.0        # the noise's standard deviation; the size of theta is proportional to it
    domain:             # the range of every parameter, or a list with one number for each
      lower: -10.0
      upper: 10.0
