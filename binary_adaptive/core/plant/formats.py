"""The saved states of earlier releases, brought up to the present format, 4."""

from __future__ import annotations

from typing import Any

import numpy as np

from .flip import RUN_LENGTHS
from .state import StateModel

EARLIER_FORMATS = (2, 3)


def upgraded(state: dict[str, Any], version: int, model: StateModel) -> dict[str, Any]:
    """Convert a saved state to the present format. Everything learnt keeps its value."""
    # Format 2 had no entries for the output and the trend, and no counts of repeats.
    if version == 2:
        state = {**_extended(state, np.zeros((2, 2))), "repeats": np.zeros((2, RUN_LENGTHS))}
    # Format 3 had no start loss and no wall. They begin at zero, and can still be learnt.
    new = model.start_loss + model.walls
    return _extended(state, model.prior()[1][np.ix_(new, new)])


def _extended(state: dict[str, Any], covariance: Any) -> dict[str, Any]:
    """With further entries at the end of θ, whose mean is zero."""
    old, more = len(state["theta"]), (0, len(covariance))
    P = np.pad(state["P"], [more, more, (0, 0)])
    P[old:, old:] = covariance[..., None]
    return {**state, "theta": np.pad(state["theta"], [more, (0, 0)]), "P": P}
