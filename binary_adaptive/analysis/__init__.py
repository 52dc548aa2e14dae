"""Replay, the batch fit, suggest, and the paper's examples."""
