"""The position of one joint over time, interpolated as by joint_trajectory_controller.

Between two points it is a line. It is a cubic if both points have a velocity, and a quintic if both
also have an acceleration.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Point(NamedTuple):
    """A point of a trajectory."""

    time: float  # This is in seconds from the start of the trajectory.
    state: tuple[float, ...]  # The position, then the velocity and the acceleration if given.


class Trajectory:
    """At least one point, in the order of their times."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points, self._times = points, [point.time for point in points]
        self.duration, self.target = points[-1].time, points[-1].state[0]

    def next_index(self, time: float) -> int:
        """The index of the point that is being approached, or of the last one."""
        return min(bisect_right(self._times, time), len(self.points) - 1)

    def position(self, time: float, origin: Point) -> float:
        """The desired position. The way to the first point begins at rest, at `origin`."""
        if time >= self.duration:
            return self.target
        if index := self.next_index(time):
            return _between(self.points[index - 1], self.points[index], time)
        if time <= origin.time:
            return origin.state[0]
        return _between(Point(origin.time, (origin.state[0], 0.0, 0.0)), self.points[0], time)


def _between(start: Point, end: Point, time: float) -> float:
    """Evaluate the Hermite polynomial of two points as a Bézier curve."""
    order, seconds = min(len(start.state), len(end.state)), end.time - start.time
    values = _control_points(start.state[:order], seconds)
    values += reversed(_control_points(end.state[:order], -seconds))
    share = (time - start.time) / seconds
    while len(values) > 1:  # This is de Casteljau's algorithm.
        values = [before + share * (after - before) for before, after in pairwise(values)]
    return values[0]


def _control_points(state: tuple[float, ...], seconds: float) -> list[float]:
    """The control points at one end of a curve, whose other end is `seconds` away."""
    position, velocity, acceleration = (*state, 0.0, 0.0)[:3]
    step = velocity * seconds / (2 * len(state) - 1)
    bend = acceleration * seconds**2 / 20
    return [position, position + step, position + 2 * step + bend][: len(state)]
