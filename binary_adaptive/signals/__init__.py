"""Turning messages and rows into samples. The nodes, `Loop` and replay all run this code.

    reading   syntax, fields, sampler and mixed_switches
    timing    clocks, which uses clock_faults; and simulated_clock
    ordering  stream, track and gaps; for a log, log_order, log_review and message_store
    sampling  point_pairing with value_at and derived, and mean_pairing, which share timed_pairing
              and readings; step_pairing; and lockstep, which drives a pairing for `Loop`
    ties      ties finds a regressor that is sent with the bit, and tie_test pairs it by the data
    filters   stages, outliers and screening

The package knows neither ROS nor the model. Start at wiring, which says what a sample is made of,
and at sampling, which holds the two policies that a caller chooses between.
"""
