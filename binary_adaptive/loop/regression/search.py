"""How far a regression's loop goes to find a switch that is late.

Slow noise, `debounce` or a new load can hold a sound switch still near its threshold, but not far
from it. So the setpoint moves past a late switch before the loop gives up on it. The estimator, in
turn, takes a stuck switch for a large change of θ, and would ask for full input at once. So the
search widens gradually, and reaches the input's limit only as the watchdog expires.
"""

from __future__ import annotations

import math

from ...config import build, controller_limits
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.law import Controller
from ..laws import Limits
from ..plant.steering import Edge, edges_of
from ..state_estimate import StateEstimate

# These count readings at which the switch was late. The watchdog expires at 150.
_MOVE_BEGINS, _WIDEST_AT = 50, 140

# These distances past the switch are in standard deviations.
_NEAR = 3.0  # Within this distance, noise alone can flip the switch.
_FARTHEST_MOVE = 10.0  # The setpoint is moved no further by itself.
_FARTHEST_SEARCH = 1000.0  # The search ends here if the input has no limit.


class SwitchSearch:
    """Bounds the setpoint from both sides, by the number of readings that the switch is late."""

    def __init__(self, law: Controller, config: Config) -> None:
        self._law, self._sigma = law, build.noise(config).at(0)[1]
        self._at_flip: tuple[Array, float] | None = None  # θ and the output's deviation then.
        self._readings = self._late = 0
        self._is_holding = False  # The last setpoint was held back.

    def tune(self, config: Config, limits: Limits) -> None:
        """Take the live parameters and the input's limits."""
        self._limits, self._references = (
            limits,
            controller_limits.stated_limits(config, "reference"),
        )
        # Only the efficient gain makes θ jump, and an adaptive threshold finds the output itself.
        self._holds_back = config.gain == "efficient" and not config.adaptive_threshold

    def note_flip(self, theta: Array, std: float) -> None:
        """Store θ and the output's standard deviation as they are at a flip."""
        self._at_flip, self._late = (theta, max(self._sigma, std)), 0

    def restart(self) -> None:
        """Count from zero again, as after `enable`."""
        self._late = 0

    def count(self, estimate: StateEstimate, pushed: bool) -> None:
        """Note a command, which may have `pushed` against a switch that should have moved."""
        if pushed or self._is_holding:
            self._late += max(estimate.readings - self._readings, 0)
        self._readings = estimate.readings

    def setpoint(self, estimate: StateEstimate, theta: Array, phi: Array, wanted: float) -> float:
        """The setpoint to use in place of `wanted`. `phi` is the last reading's regressor."""
        holds_back, self._is_holding = self._holds_back and self._has_moved(theta, phi), False
        if not holds_back and self._late <= _MOVE_BEGINS:
            return wanted
        if estimate.low == estimate.high or not (edges := edges_of(estimate)):
            return wanted
        edge = max(edges, key=lambda edge: edge.passed_by(wanted))
        setpoint = max(wanted, self._least(edge, wanted), key=edge.passed_by)
        most = self._most(edge, theta, wanted) if holds_back else setpoint
        self._is_holding = edge.passed_by(most) < edge.passed_by(setpoint)
        return most if self._is_holding else setpoint

    def _has_moved(self, theta: Array, phi: Array) -> bool:
        """Whether the estimated output has moved by a standard deviation since the last flip."""
        if self._at_flip is None:
            return False
        return not abs(phi.dot(theta - self._at_flip[0])) < self._at_flip[1]

    def _least(self, edge: Edge, wanted: float) -> float:
        progress = min((self._late - _MOVE_BEGINS) / (_WIDEST_AT - _MOVE_BEGINS), 1.0)
        if progress <= 0 or edge.passed_by(wanted) < -_NEAR * self._sigma:
            return wanted
        moved = edge.output + edge.side * progress * _FARTHEST_MOVE * self._sigma
        return min(max(moved, self._references[0]), self._references[1])

    def _most(self, edge: Edge, theta: Array, wanted: float) -> float:
        """The distance is measured with θ as it was at the last flip, and grows geometrically."""
        if self._at_flip is None or self._late >= _WIDEST_AT:
            return edge.side * math.inf
        (before, std), law = self._at_flip, self._law
        start = max(wanted, edge.output, key=edge.passed_by)
        ends = (start + edge.side * deviations * std for deviations in (0.0, _FARTHEST_SEARCH))
        first, last = (law.input_for(before, output) for output in ends)
        room = (min(max(last, self._limits[0]), self._limits[1]) - first) / (last - first)
        widest = max(room * _FARTHEST_SEARCH, _NEAR)
        deviations = _NEAR * (widest / _NEAR) ** (self._late / _WIDEST_AT)
        return law.output_for(theta, first + (last - first) * deviations / _FARTHEST_SEARCH)
