"""From messages and rows to samples. No ROS: the nodes and replay run the same code.

    reading   syntax, fields, sampler; mixed_switches warns of a likely mistake
    timing    clock_faults, clock_choice; simulated_clock in a node, log_order in replay
    pairing   step_pairing, timed_pairing or paced_pairing, with track and gaps
    then      the switch's band, and wild_values

Start at wiring, which says what a sample is made of, and at pairing, which builds the chain.
"""
