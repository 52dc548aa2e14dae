"""Simulated machines for the examples, tests and benchmarks. They are no public interface.

Each is built from physics, and shares no code with binary_adaptive.
"""
