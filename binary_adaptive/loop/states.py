"""The controller's states.

Each command sets the state anew, with two exceptions. TRIPPED and DISABLED last until `enable`,
which leads to WAITING, and STOPPED is final. Activating a halted controller also leads to WAITING.
"""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class State(Enum):
    """The law commands in LEARNING and TRACKING. All others but WAITING send the safe input."""

    WAITING = "waiting"  # Nothing is commanded until every input has arrived.
    LEARNING = "learning"
    TRACKING = "tracking"
    HALTED = "halted"  # A fault is in force that clears by itself.
    TRIPPED = "tripped"  # A fault is in force that the user must clear.
    DISABLED = "disabled"
    STOPPED = "stopped"


IN_CONTROL = (State.LEARNING, State.TRACKING)
UNTIL_ENABLED = (State.TRIPPED, State.DISABLED)
OUT_OF_SERVICE = (*UNTIL_ENABLED, State.STOPPED)


class Kept(NamedTuple):
    """What a controller must still know after a restart. The defaults are a first start."""

    state: State | None = None  # This is TRIPPED or DISABLED, if either is in force.
    unproven: bool = False  # Another search for the switch needs a confirmation.
    running: bool = False  # The actuator may still have an input other than the safe one.
