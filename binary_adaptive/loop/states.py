"""The controller's states and their transitions."""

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


class Event(Enum):
    """The events that can change the controller's state."""

    LEARN = "a command is due, and the model is not yet to be trusted"
    TRACK = "a command is due"
    FAULT = "something that a command needs is stale or missing"
    TRIP = "a switch has answered wrongly, or not in time"
    DISABLE = "the user disables it"
    ENABLE = "the user enables it"
    STOP = "its process ends"
    ACTIVATE = "a managed controller is activated"


_READY = {
    Event.LEARN: State.LEARNING,
    Event.TRACK: State.TRACKING,
    Event.FAULT: State.HALTED,
    Event.TRIP: State.TRIPPED,
    Event.DISABLE: State.DISABLED,
    Event.STOP: State.STOPPED,
}
_LATCHED = {Event.ENABLE: State.WAITING, Event.STOP: State.STOPPED}

# An event that a state does not list leaves that state unchanged.
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.WAITING: _READY,
    State.LEARNING: _READY,
    State.TRACKING: _READY,
    State.HALTED: {**_READY, Event.ACTIVATE: State.WAITING},
    State.TRIPPED: _LATCHED,
    State.DISABLED: _LATCHED,
    State.STOPPED: {},
}

IN_CONTROL = (State.LEARNING, State.TRACKING)
UNTIL_ENABLED = (State.TRIPPED, State.DISABLED)


class Kept(NamedTuple):
    """What a controller must still know after a restart. The defaults are a first start."""

    state: State | None = None  # This is TRIPPED or DISABLED, if either is in force.
    unproven: bool = False  # Another search for the switch needs a confirmation.
    running: bool = False  # The actuator may still have an input other than the safe one.
