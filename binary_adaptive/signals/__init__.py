"""From messages and rows to samples. No ROS: the nodes, `Loop` and replay run the same code.

    reading   syntax, fields, sampler; mixed_switches warns of a likely mistake
    timing    clocks chooses each signal's clock by clock_faults; simulated_clock in a node
    ordering  stream, with a track for each signal, and gaps; log_order sorts a message_store
    sampling  timed_pairing, with policies for φ and readings for the bit; or step_pairing
              lockstep is the same for `Loop`
    ties      ties finds a regressor that is sent with the bit, and tie_test pairs it by the data
    filters   the switch's band; outliers, and screening for a regression's samples

Start at wiring, which says what a sample is made of, and at pairing, which builds the chain.
"""
