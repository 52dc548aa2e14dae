"""Trying a parameter file on simulated plants from its own ranges. Start at run.py."""
