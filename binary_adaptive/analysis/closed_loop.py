"""What a log holds of the controller: its input, its reference and its modes."""

from __future__ import annotations

from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..config.settings import Config
from ..core.checks import Array
from ..logs.interface import Log
from ..loop.states import State
from ..signals.clock_faults import SECOND

# These entries of controller_state hold what was in force at each command.
_STATE_REFERENCE, _STATE_INPUT = "controller_state.data[0]", "controller_state.data[2]"


class Series(NamedTuple):
    """A signal that keeps each value until the next. Times are seconds on the log's own clock."""

    times: Array
    values: Array

    def at(self, times: Array) -> Array:
        """The value in force at each time, which is NaN before the first."""
        rounding = 4 * np.spacing(np.abs(times))
        places = self.times.searchsorted(times + rounding, "right") - 1
        return np.where(places < 0, np.nan, self.values[places])


class ClosedLoop:
    """Reads the controller's signals when they are first needed. Each may be absent."""

    def __init__(self, log: Log, config: Config) -> None:
        self._log, self._config = log, config

    @cached_property
    def input(self) -> Series | None:
        """The command to the actuator."""
        return self._series(self._config.controller.input) or self._series(_STATE_INPUT)

    @cached_property
    def reference(self) -> Series | None:
        """The reference. The controller's state is best, as it covers goals and refusals too."""
        found, stated = self._series(_STATE_REFERENCE), self._config.controller.reference
        if found := found or self._series("reference"):
            return found
        if stated is None or not self.modes:
            return None
        return Series(np.array([-np.inf]), np.array([stated]))

    @cached_property
    def modes(self) -> list[tuple[float, str]]:
        """The time at which the controller entered each mode. Other texts are left out."""
        known = {state.value for state in State}
        spells = groupby((x for x in self._log.modes() if x[1] in known), itemgetter(1))
        return [(next(spell)[0] / SECOND, mode) for mode, spell in spells]

    def is_tracking(self, times: Array) -> Array:
        """Whether the controller was tracking at each time. Without modes, it always was."""
        if not self.modes:
            return np.ones(len(times), bool)
        starts, modes = map(np.array, zip(*self.modes, strict=True))
        return Series(starts, modes == State.TRACKING.value).at(times) == 1

    def _series(self, signal: str) -> Series | None:
        if signal == self._config.measured:  # A reference sensor may be named `reference`.
            return None
        if (found := self._log.series(signal)) is None or np.isnan(found[1]).all():
            return None
        times, values = found
        order = np.argsort(times, kind="stable")
        return Series(times[order], values[order])
