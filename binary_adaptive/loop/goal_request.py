"""Reading a goal of control_msgs/action/FollowJointTrajectory, by the names of its fields.

Each field is either used or refused. The one exception is `header.frame_id`, which MoveIt fills in
and which has no meaning for a joint.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

from .trajectory import Point, Trajectory

MOST_POINTS = 2000  # Reading a goal delays the next command, by about 6 µs for each point.
_LARGEST = 1e100  # The interpolation of smaller numbers cannot overflow.
_LONGEST_DELAY = 86400.0  # A stamp that is more seconds ahead must come from another clock.
_AT_REST = 1e-6  # A planner's last velocity may be this far from zero.
_NO_LIMIT = -1.0  # A tolerance with this value is lifted, and one of 0 is unspecified.


class GoalRequest(NamedTuple):
    """What a goal asks for. A tolerance that sets no limit is infinite."""

    trajectory: Trajectory
    delay: float  # The seconds until the trajectory starts. This is negative if it has started.
    path_tolerance: float
    tolerance: float | None  # None leaves the controller's tolerance in force.
    time_tolerance: float


def read_goal(goal: Any, joint: str, ros_time: float) -> GoalRequest:
    """Check a goal that has come at `ros_time`, in seconds. Raises ValueError with the reason."""
    names, others = list(goal.trajectory.joint_names), goal.multi_dof_trajectory
    if names != [joint]:
        raise ValueError(f"its joint_names are {names!r:.200}, but controller.joint is {joint!r}")
    if others.joint_names or others.points:
        raise ValueError("it has a multi_dof_trajectory, but the controller has one simple joint")
    for field in ("component_path_tolerance", "component_goal_tolerance"):
        if getattr(goal, field):
            raise ValueError(f"it has a {field}, but the controller has one simple joint")
    trajectory = _trajectory(goal.trajectory.points)
    stamp = _seconds(goal.trajectory.header.stamp)
    delay = stamp - ros_time if stamp else 0.0
    if (late := -delay - trajectory.duration) > 0:
        raise ValueError(f"by its header.stamp it ended {late:.3g} s ago (a stamp of 0 means now)")
    if delay > _LONGEST_DELAY:
        raise ValueError(f"its header.stamp is {delay:.3g} s ahead (compare use_sim_time)")
    return GoalRequest(
        trajectory,
        delay,
        _position_tolerance("path_tolerance", goal.path_tolerance, joint) or math.inf,
        _position_tolerance("goal_tolerance", goal.goal_tolerance, joint),
        _tolerance("goal_time_tolerance", _seconds(goal.goal_time_tolerance)) or math.inf,
    )


def _trajectory(messages: Any) -> Trajectory:
    if not 0 < len(messages) <= MOST_POINTS:
        raise ValueError(f"it has {len(messages)} points, and not 1 to {MOST_POINTS}")
    points = [_point(index, message) for index, message in enumerate(messages)]
    if points[0].time < 0 or any(after.time <= before.time for before, after in pairwise(points)):
        raise ValueError("time_from_start must be at least 0, and rise from each point to the next")
    if any(abs(velocity) > _AT_REST for velocity in points[-1].state[1:2]):
        raise ValueError(f"the last point's velocities must be 0, not {points[-1].state[1]:g}")
    return Trajectory(points)


def _point(index: int, message: Any) -> Point:
    positions, velocities = message.positions, message.velocities
    accelerations = message.accelerations
    if not 1 == len(positions) >= len(velocities) >= len(accelerations):
        raise ValueError(
            f"point {index} has {len(positions)} positions, {len(velocities)} velocities and "
            f"{len(accelerations)} accelerations, but needs one position, to which it may add a "
            "velocity and then an acceleration"
        )
    state = (*positions, *velocities, *accelerations)
    for value in state:
        if not abs(value) < _LARGEST:
            raise ValueError(f"point {index} has the value {value:g}, which cannot be followed")
    if any(message.effort):
        raise ValueError(f"point {index} has an effort, but the controller follows only positions")
    return Point(_seconds(message.time_from_start), state)


def _position_tolerance(field: str, entries: Any, joint: str) -> float | None:
    if not entries:
        return None
    entry = entries[0]
    if len(entries) > 1 or entry.name not in (joint, ""):
        raise ValueError(f"{field} may have only one entry, whose name is {joint!r}")
    for part in ("velocity", "acceleration"):
        if getattr(entry, part) not in (0, _NO_LIMIT, math.inf):
            raise ValueError(f"{field}.{part} must be 0 or -1, as only the position is estimated")
    return _tolerance(f"{field}.position", entry.position)


def _tolerance(field: str, value: float) -> float | None:
    if value == _NO_LIMIT:
        return math.inf
    if not value >= 0:
        raise ValueError(f"{field} is {value:g}, and not positive, 0 (unspecified) or -1 (none)")
    return value or None


def _seconds(time: Any) -> float:
    return float(time.sec + time.nanosec / 1e9)
