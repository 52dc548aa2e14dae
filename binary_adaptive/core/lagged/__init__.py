"""A plant with lag and dead time: its ranges, its estimator and its control law."""
