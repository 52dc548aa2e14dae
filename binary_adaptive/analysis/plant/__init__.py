"""Replaying a log with a plant.* model."""
