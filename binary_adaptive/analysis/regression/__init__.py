"""Replaying a log with the paper's regression model."""
