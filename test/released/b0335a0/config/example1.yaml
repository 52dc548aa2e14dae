# The paper's Example 1: identification while the input fades as k^(-1/4).
/**:
  ros__parameters:
    regressors: ["1", "control_input"]
    domain:
      lower: [-2.0, -2.0]
      upper: [2.0, 2.0]
    noise:
      sigma: 1.0
    threshold: 0.0
    theta0: [1.0, -1.0]
    P0: 1.0
    gain: efficient  # "paper" is Algorithm 1 to the letter; see docs/paper.md
    pairing: step
    simulator:
      theta: [0.5, -0.5]
      input: decaying
