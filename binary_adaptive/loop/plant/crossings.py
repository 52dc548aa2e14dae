"""Which changes of the switches the input explains. Only the stated ranges are used.

A *side* is 1 for a rising output and −1 for a falling one. A *level* counts the switches that are
on. With two or more switches, the lowest and the highest are the *end switches*.

Each reading leads to the next `State`, and shows a `Change`.
"""

from __future__ import annotations

from enum import Enum, auto

from ...config.settings import Config
from ...core import switch
from ...core.plant.ranges import PlantRanges
from ...signals.wiring import UNREAD
from .motion import Motion

_SWITCH_TRAVEL = 0.05  # Strokes for which an axis may travel on an end switch, before its stop.


class State(Enum):
    """How the output came to be at its level."""

    UNREAD = "no reading has come"
    SETTLED = "the input explains the level, or it was the first reading"
    SPURIOUS = "a switch changed by itself, and may change back"
    ON_END = "the actuator ran onto an end switch, which is still pressed"
    PAST_END = "that switch has let go, although the output was not brought back"


class Change(Enum):
    """What a reading shows."""

    NONE = auto()
    EXPLAINED = auto()  # The output was being moved that way, so this is a measurement.
    UNPUSHED = auto()  # Nothing was moving the output that way, or a switch chatters.
    OPPOSED = auto()  # The actuator was pushing the other way.
    RETRACTED = auto()  # The end switch that seemed to be overrun had given a spurious pulse.


_AFTER_SAME_READING = {State.UNREAD: State.SETTLED, State.PAST_END: State.ON_END}


class Crossings:
    """Call `motion.advance` with each input, and `read` with each reading.

    `level` stays at an end while the output is beyond an end switch that has let go again.
    """

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        rungs, self.motion = config.threshold, Motion(config, ranges)
        self.top = len(rungs) if isinstance(rungs, list) else 1
        self.stroke = switch.stroke(rungs)
        self._clearance = _SWITCH_TRAVEL * self.stroke + self.motion.switch_width
        self.state, self.level, self._previous = State.UNREAD, UNREAD, UNREAD
        self._overshoot = 0.0  # How far the slowest plant may have coasted past the end switch.

    def read(self, reading: int) -> Change:
        """Take the number of switches that are on."""
        if self.state is State.UNREAD:
            self.level = reading
        self.state, change = self._transition(reading)
        if change is not Change.NONE:
            self._previous, self.level = self.level, reading
            self._overshoot = self.motion.coasting if self.state is State.ON_END else 0.0
            self.motion.note_change()
        return change

    @property
    def end(self) -> int:
        """The side of the end switch that has been reached, or 0."""
        return self._end_of(self.level)

    @property
    def has_backed_off(self) -> bool:
        """Whether even the slowest plant would have left its end switch by now."""
        if not self.end or self.motion.is_loaded(self.end):  # A load can carry it any distance.
            return False
        return self.motion.travel[-self.end] > self._clearance + self._overshoot

    def _end_of(self, level: int) -> int:
        return {0: -1, self.top: 1}.get(level, 0) if self.top > 1 else 0

    def _transition(self, reading: int) -> tuple[State, Change]:
        """The next state, and what the reading shows. Every change but NONE moves the level."""
        if reading == self.level:
            return _AFTER_SAME_READING.get(self.state, self.state), Change.NONE
        motion, side = self.motion, 1 if reading > self.level else -1
        was_brought_back = self.state is State.ON_END and motion.may_have_returned(side)
        if self.state in (State.ON_END, State.PAST_END) and not was_brought_back:
            # The end switch is released. Either the output has coasted past it, or was never there.
            if reading == self.level + side and not self.has_backed_off:
                return State.PAST_END, Change.NONE
            return State.SETTLED, Change.RETRACTED

        goes_back = reading == self._previous
        undoes_spurious = goes_back and self.state is State.SPURIOUS
        if was_brought_back or motion.may_move(side):
            is_driven = motion.is_pushed(side) and not motion.is_loaded(-side)
            state = State.ON_END if is_driven and self._end_of(reading) else State.SETTLED
            return state, Change.UNPUSHED if undoes_spurious else Change.EXPLAINED
        chatters = goes_back and motion.travel[-side] <= self._clearance
        if motion.is_pushed(-side) and not chatters:
            return State.SPURIOUS, Change.OPPOSED
        return State.SETTLED if undoes_spurious else State.SPURIOUS, Change.UNPUSHED
