# The paper's Example 3: tracking the reference 1. The estimate need not converge.
/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain:
      lower: [-2.0, 0.3]
      upper: [2.0, 2.0]
    noise:
      sigma: 1.0
    threshold: 0.0
    theta0: [1.0, 1.0]
    P0: 1.0
    pairing: step
    controller:
      dither: 0.0  # try 1.0: then the estimate converges too
      timeout: 10.0  # long, so that a busy machine cannot change a lockstep run
    simulator:
      theta: [0.5, 0.8]
      reference: [1.0]
