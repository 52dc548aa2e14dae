"""Goals of the trajectory action, each of which moves the reference until it has a result.

A trajectory waits at its start until the law follows its reference, so that learning cannot use up
a ramp. From then on it keeps to the plant's clock, also through a halt or a return to the switch.
The time tolerance counts from the end that the goal itself states, so it also limits that wait.

A predictive law steers to where the output should be at its horizon. The reference therefore leads
the desired position by that time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum, IntEnum
from typing import Any, NamedTuple

from ..findings import Finding, warning
from . import causes
from .control import Control
from .goal_request import GoalRequest, read_goal
from .laws import Limits, clipped
from .reference import OUTSIDE, checked
from .state_estimate import StateEstimate
from .states import OUT_OF_SERVICE, State
from .timing import Now
from .trajectory import Point

REJECTED = warning(
    "goal_rejected", "a goal was rejected ({problem})", "correct that, and send the goal again"
)
PREEMPTED = warning(
    "goal_preempted",
    "the goal was replaced by {successor}",
    "if that was not intended, let only one program command the controller",
)
STOPPED = warning(
    "goal_stopped", "the goal was ended by {request}", "send another when it is needed"
)
OFF_PATH = warning(
    "goal_off_path",
    "the estimate is {estimate:.4g} where the trajectory is at {desired:.4g}, and the path "
    "tolerance is {tolerance:.4g}",
    "send a slower trajectory, or widen path_tolerance",
)
LATE = warning(
    "goal_late",
    "the goal's time is up, with the estimate at {estimate:.4g} for {desired:.4g} and a tolerance "
    "of {tolerance:.4g}",
    "raise goal_time_tolerance, or see the other findings",
)
UNCONFIRMED = warning(
    "goal_unconfirmed",
    "the estimate is at the goal, but its deviation of {std:.3g} is too large for a tolerance of "
    "{tolerance:.3g}",
    "call check, or widen goal_tolerance or controller.tolerance",
)


class Status(Enum):
    """The terminal states of a ROS action's goal."""

    SUCCEEDED = "succeeded"
    CANCELED = "canceled"
    ABORTED = "aborted"


class ErrorCode(IntEnum):
    """The values of `error_code` that a result can have."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Result(NamedTuple):
    """How a goal has ended."""

    status: Status
    error_code: ErrorCode
    findings: tuple[Finding, ...] = ()  # The cause of a failure, then the other standing findings.

    @property
    def error_string(self) -> str:
        """The findings in words, each with its code."""
        return "; ".join(f"{finding} [{finding.code}]" for finding in self.findings)


@dataclass(eq=False)
class Goal:
    """A goal that has been accepted. Times are in seconds from the start of its trajectory."""

    request: GoalRequest
    extent: Limits  # The range of positions that the limits of the reference must allow.
    time: float  # The time since the start that the goal states.
    waited: float = 0.0  # The time for which the trajectory has waited for the law.
    has_begun: bool = False
    origin: float | None = None  # The output when it began, if that was known.
    result: Result | None = None

    @property
    def start(self) -> float:
        """The time at which the output leaves its origin. It is above 0 if the goal came late."""
        return max(-self.request.delay, 0.0)

    @property
    def elapsed(self) -> float:
        """The time along the trajectory."""
        return self.time - self.waited

    @property
    def is_under_way(self) -> bool:
        """Whether the trajectory has begun, and has not yet reached its last point."""
        return self.has_begun and 0 <= self.elapsed < self.request.trajectory.duration

    @property
    def next_index(self) -> int:
        """The index of the point that is being approached."""
        return self.request.trajectory.next_index(self.elapsed)

    @property
    def desired(self) -> float:
        """The position at which the output should be now, or NaN if there is none yet."""
        return math.nan if (position := self.position()) is None else position

    def position(self, lead: float = 0.0) -> float | None:
        """The desired position in `lead` seconds. Before the start, that is the origin."""
        trajectory = self.request.trajectory
        if self.elapsed < 0:
            return self.origin
        state = trajectory.points[0].state if self.origin is None else (self.origin,)
        return trajectory.position(self.elapsed + lead, Point(self.start, state))


class Goals:
    """Follows one goal at a time.

    The owner calls `update` before each command, after each change of the controller's state, and
    now and then in between. It sends each goal's `result` once that is set.
    """

    def __init__(self, control: Control, joint: str) -> None:
        self._control, self._reference, self._joint = control, control.reference, joint
        self.active: Goal | None = None
        self._clock = math.inf  # The plant's time at the last update.

    def check(self, message: Any, ros_time: float) -> Goal:
        """Return the goal for a message, or raise ValueError with the reason for its rejection."""
        if obstacle := self._obstacle():
            raise ValueError(str(obstacle))
        request = read_goal(message, self._joint, ros_time)
        return Goal(request, self._checked_extent(request), -request.delay)

    def start(self, goal: Goal, now: Now) -> None:
        """Follow a goal that `check` has just returned, in place of any other."""
        self.update(now)
        if self.active:
            preempted = PREEMPTED.about(successor="a new goal")
            self._finish(Result(Status.ABORTED, ErrorCode.INVALID_GOAL, (preempted,)), now)
        self.active, self._clock = goal, math.inf
        self._reference.hand_to_goal(goal.request.tolerance)
        self.update(now)

    def cancel(self, now: Now) -> None:
        """End the active goal, and hold the output where it is."""
        self.update(now)  # A goal that has just lost the reference must not stop its successor.
        if self.active:
            cancelled = STOPPED.about(request="a request to cancel it")
            self._control.hold(now)
            self._finish(Result(Status.CANCELED, ErrorCode.INVALID_GOAL, (cancelled,)), now)

    def update(self, now: Now) -> None:
        """Move the reference along the trajectory, and end the goal if its result is known."""
        if (goal := self.active) is None:
            return
        if not self._reference.is_from_goal:
            self._finish(self._failure(*self._interruption(goal), now), now)
        elif clipped(goal.extent, self._reference.limits) != goal.extent:
            self._reference.drop()
            self._finish(self._failure(ErrorCode.INVALID_GOAL, OUTSIDE, now), now)
        else:
            self._advance(goal, now)
            if self._is_reached(self._control.estimate):
                self._finish(Result(Status.SUCCEEDED, ErrorCode.SUCCESSFUL), now)
            elif violation := self._violation(goal, self._control.output(now)[0]):
                result = self._failure(*violation, now)
                self._control.hold(now)
                self._finish(result, now)

    def findings(self) -> list[Finding]:
        """Warn of a goal that only the uncertainty of the estimate keeps from succeeding."""
        estimate = self._control.estimate
        if not (self.active and estimate) or self._is_reached(estimate):
            return []
        if self._is_reached(replace(estimate, std=0.0)):
            return [UNCONFIRMED.about(std=estimate.std, tolerance=self._control.arrival.tolerance)]
        return []

    @property
    def summary(self) -> str:
        """The point that the active goal is approaching, in words, or "" if there is no goal."""
        if (goal := self.active) is None:
            return ""
        return f"point {goal.next_index + 1} of {len(goal.request.trajectory.points)}"

    def _is_reached(self, estimate: StateEstimate | None) -> bool:
        """This is `at_reference`, except that a rejected message on the topic does not count."""
        if self._control.state is not State.TRACKING or estimate is None:
            return False
        return self._control.arrival.is_shown_by(estimate)

    def _obstacle(self) -> Finding | None:
        """Why the controller cannot follow a goal until an operator acts."""
        if self._control.state in OUT_OF_SERVICE:
            return self._control.cause
        return None if self._control.active else causes.INACTIVE

    def _law_follows_reference(self) -> bool:
        control = self._control
        if control.state is State.LEARNING and control.estimate and control.estimate.checked:
            return control.law.progress.is_passive
        return control.state is State.TRACKING

    def _checked_extent(self, request: GoalRequest) -> Limits:
        """Check the points against the limits of the reference.

        A planned trajectory starts where the output is, which may be outside the limits, as when an
        axis has overrun its end switch. Only the last point must then lie within them.
        """
        control, limits = self._control, self._reference.limits
        checked(request.trajectory.target, limits)
        positions = [point.state[0] for point in request.trajectory.points]
        least, greatest = limits
        if control.estimate and control.estimate.located:
            least = min(least, control.estimate.output - control.arrival.own_tolerance)
            greatest = max(greatest, control.estimate.output + control.arrival.own_tolerance)
        for position in (min(positions), max(positions)):
            if not least <= position <= greatest:
                checked(position, limits)
        return clipped((min(positions), max(positions)), limits)

    def _advance(self, goal: Goal, now: Now) -> None:
        control, estimate = self._control, self._control.estimate
        clock = estimate.time if estimate and not math.isnan(estimate.time) else now.plant
        # A step back of the clock does not move the trajectory.
        goal.time, self._clock = goal.time + max(clock - self._clock, 0.0), clock
        if not goal.has_begun:
            goal.waited = max(goal.time - goal.start, 0.0)
            goal.origin = control.law.resting_output(estimate) if estimate else None
            goal.has_begun = self._law_follows_reference()
        elif estimate and not estimate.located:
            return  # An axis that has lost its position must rest, and a new reference homes it.
        lead = control.law.horizon if goal.has_begun and goal.elapsed >= 0 else 0.0
        is_final = goal.elapsed >= goal.request.trajectory.duration
        self._reference.move(goal.position(lead), is_final)

    def _violation(self, goal: Goal, output: float) -> tuple[ErrorCode, Finding] | None:
        request, path_tolerance = goal.request, goal.request.path_tolerance
        is_checked = goal.is_under_way and path_tolerance < math.inf
        if is_checked and not abs(output - goal.desired) <= path_tolerance:
            off_path = OFF_PATH.about(
                estimate=output, desired=goal.desired, tolerance=path_tolerance
            )
            return ErrorCode.PATH_TOLERANCE_VIOLATED, off_path
        # An axis that does not home by itself grows no more certain by waiting.
        stays_uncertain = self._reference.is_final and not self._control.law.checks_by_itself
        if stays_uncertain and (unconfirmed := self.findings()):
            return ErrorCode.GOAL_TOLERANCE_VIOLATED, unconfirmed[0]
        if goal.time > request.trajectory.duration + request.time_tolerance:
            target, tolerance = request.trajectory.target, self._control.arrival.tolerance
            late = LATE.about(estimate=output, desired=target, tolerance=tolerance)
            return ErrorCode.GOAL_TOLERANCE_VIOLATED, late
        return None

    def _interruption(self, goal: Goal) -> tuple[ErrorCode, Finding]:
        """Explain why the goal no longer has the reference."""
        if obstacle := self._obstacle():
            if self._control.state is not State.TRIPPED:
                return ErrorCode.INVALID_GOAL, obstacle
            if goal.is_under_way:
                return ErrorCode.PATH_TOLERANCE_VIOLATED, obstacle
            return ErrorCode.GOAL_TOLERANCE_VIOLATED, obstacle
        if self._reference.value is None or self._reference.is_held:
            return ErrorCode.INVALID_GOAL, STOPPED.about(request="the stop service")
        return ErrorCode.INVALID_GOAL, PREEMPTED.about(successor="a new reference")

    def _failure(self, error_code: ErrorCode, cause: Finding, now: Now) -> Result:
        standing = [*self.findings(), *self._control.findings(now)]
        others = (finding for finding in standing if finding.code != cause.code)
        return Result(Status.ABORTED, error_code, (cause, *others))

    def _finish(self, result: Result, now: Now) -> None:
        assert self.active
        self.active.result, self.active = result, None
        self._reference.take_from_goal(now.steady)
