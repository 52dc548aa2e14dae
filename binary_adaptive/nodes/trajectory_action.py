"""The action `follow_joint_trajectory`, which only carries messages to and from `Goals`."""

from __future__ import annotations

import math
import time
from array import array
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup

from ..loop.control import Control
from ..loop.goals import REJECTED, Goal, Goals, Result, Status
from ..loop.timing import Now
from .base import BaseNode

_FEEDBACK_PERIOD = 0.05  # This is in seconds, and is joint_trajectory_controller's default.
# rcl keeps a result for this long after its goal was accepted. A client that has asked for it by
# then gets it however late. Each status message lists all kept goals, so more would slow the loop.
_RESULT_SECONDS = 120
# Requests get at most this share of the processor, averaged over this many seconds.
_GREATEST_SHARE, _SHARE_SECONDS = 0.1, 0.5


class _RateLimitedGroup(ReentrantCallbackGroup):
    """Lets a busy client's requests wait, so that the loop is nearly always free for a reading."""

    _blocked_until = _began_at = -math.inf

    def can_execute(self, _: Any) -> bool:
        return time.monotonic() >= self._blocked_until

    def beginning_execution(self, _: Any) -> bool:
        self._began_at = time.thread_time()
        return True

    def ending_execution(self, _: Any) -> None:
        pause = min((time.thread_time() - self._began_at) / _GREATEST_SHARE, _SHARE_SECONDS)
        self._blocked_until = max(self._blocked_until, time.monotonic() - _SHARE_SECONDS) + pause


class _Server(ActionServer):
    """A server that runs no callback while a goal is executing, and so needs no thread."""

    def notify_execute(self, *_: Any) -> None:
        """Do nothing, as the controller's own commands execute the goal."""

    def finish(self, handle: Any, result: Result) -> None:
        """Put a goal into its terminal state, and send its result."""

        def conclude(_: Any) -> Any:
            endings = {Status.SUCCEEDED: handle.succeed, Status.CANCELED: handle.canceled}
            endings.get(result.status, handle.abort)()
            return self.action_type.Result(
                error_code=int(result.error_code), error_string=result.error_string
            )

        super().notify_execute(handle, conclude)


class TrajectoryAction:
    """Serves the action for one joint. `on_accepted` is called when a goal has taken over."""

    def __init__(
        self,
        node: BaseNode,
        control: Control,
        joint: str,
        now: Callable[[], Now],
        on_accepted: Callable[[], None],
    ) -> None:
        try:
            from control_msgs.action import FollowJointTrajectory
        except ImportError:
            raise ValueError(
                "controller.joint turns on an action whose type is in the package control_msgs, "
                "which cannot be imported: run `sudo apt install ros-$ROS_DISTRO-control-msgs`, or "
                "leave controller.joint out"
            ) from None
        self._node, self._control, self._now, self._on_accepted = node, control, now, on_accepted
        self.goals = Goals(control, joint)
        self._handles: dict[Goal, Any] = {}  # The goals whose results have not been sent.
        self._feedback = FollowJointTrajectory.Feedback(joint_names=[joint])
        self._server = _Server(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            lambda _: None,
            callback_group=_RateLimitedGroup(),
            goal_callback=self._check,
            handle_accepted_callback=self._start,
            cancel_callback=self._cancel,
            result_timeout=_RESULT_SECONDS,
        )
        node.every(_FEEDBACK_PERIOD, self._publish_feedback)

    def update(self) -> None:
        """Advance the active goal. This publishes nothing, so it may precede a command."""
        self.goals.update(self._now())

    def send_results(self) -> None:
        """Send the result of each goal that has ended."""
        for goal in list(self._handles):
            if result := goal.result:
                self._server.finish(self._handles.pop(goal), result)
                words = filter(None, [f"goal {result.status.value}", result.error_string])
                self._node.get_logger().info(": ".join(words))

    def _check(self, message: Any) -> GoalResponse:
        self._node.inbox.drain()  # Messages that were sent before the goal are handled first.
        try:
            self._checked = self.goals.check(message, self._node.stamp() / 1e9)
        except ValueError as problem:  # Each rejection is logged, as its client gets no reason.
            self._node.get_logger().warning(f"{REJECTED.about(problem=problem)} [{REJECTED.code}]")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _start(self, handle: Any) -> None:
        self._handles[self._checked] = handle
        # rclpy keeps each request with its result, and many points stall the garbage collector.
        handle.request.trajectory.points = []
        handle.execute()
        self.goals.start(self._checked, self._now())
        self._on_accepted()

    def _cancel(self, handle: Any) -> CancelResponse:
        """Cancel the goal. rclpy allows its result only after this callback has returned."""
        self._node.inbox.drain()
        if (goal := self.goals.active) and self._handles[goal] is handle:
            self.goals.cancel(self._now())
            if goal.result and goal.result.status is Status.CANCELED:
                return CancelResponse.ACCEPT
        return CancelResponse.REJECT

    def _publish_feedback(self) -> None:
        self.update()
        if not (goal := self.goals.active):
            return
        feedback, (estimate, _) = self._feedback, self._control.output(self._now())
        feedback.header.stamp.sec, feedback.header.stamp.nanosec = divmod(self._node.stamp(), 10**9)
        for point, position in (
            (feedback.desired, goal.desired),
            (feedback.actual, estimate),
            (feedback.error, goal.desired - estimate),
        ):
            point.positions, elapsed = array("d", [position]), point.time_from_start
            elapsed.sec, elapsed.nanosec = divmod(math.floor(goal.elapsed * 1e9), 10**9)
        if hasattr(feedback, "index"):  # This field is newer than Jazzy.
            feedback.index = goal.next_index
        self._handles[goal].publish_feedback(feedback)
