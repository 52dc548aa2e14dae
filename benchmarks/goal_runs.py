"""Goals of the trajectory action on a simulated machine, with no ROS. The tests use this too."""

from types import SimpleNamespace as Message
from unittest import mock

import numpy as np

from binary_adaptive import Loop
from binary_adaptive.loop import standalone
from binary_adaptive.loop.control import Control, Now
from binary_adaptive.loop.goals import Goals

JOINT = "lift"
ROS_EPOCH = 1000.0  # The ROS time at the start of a run.
# A controller node whose plant has its input as its output, and whose switch is never late.
NODE_SETTINGS = {
    "regressors": ["1", "control_input"],
    "domain.lower": [-1.0, 0.5],
    "domain.upper": [1.0, 2.0],
    "noise.sigma": 0.01,
    "controller.joint": JOINT,
    "controller.reference_max": 1.0,
    "controller.timeout": 60.0,
    "controller.blind_time": 0.0,
}


def duration(seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Message(sec=sec, nanosec=nanosec)


def point(time, *state, **fields):
    """`state` is the position, then the velocity and the acceleration if they are given."""
    state = tuple(map(float, state))
    given = {"positions": state[:1], "velocities": state[1:2], "accelerations": state[2:]}
    return Message(**{"time_from_start": duration(time), "effort": (), **given, **fields})


def tolerance(position, **fields):
    entry = {"name": JOINT, "position": position, "velocity": 0.0, "acceleration": 0.0}
    return [Message(**entry | fields)]


def goal(*points, stamp=0.0, names=(JOINT,), seconds=0.0, **fields):
    """An object with the fields of FollowJointTrajectory.Goal. `seconds` is its time tolerance."""
    header = Message(stamp=duration(stamp), frame_id="base_link")
    usual = {
        "trajectory": Message(header=header, joint_names=names, points=points),
        "multi_dof_trajectory": Message(joint_names=[], points=[]),
        "goal_time_tolerance": duration(seconds),
    }
    for name in ("path_tolerance", "goal_tolerance"):
        usual |= {name: [], f"component_{name}": []}
    return Message(**usual | fields)


def planned(start, end, speed, acceleration=0.2, period=0.1):
    """The points that a planner makes of a move: a trapezoid of speed, from time 0."""
    way, sign = abs(end - start), np.sign(end - start)
    speed = min(speed, np.sqrt(way * acceleration))
    rise = speed / acceleration
    total, points = way / speed + rise, []
    for time in [*np.arange(0, total - 1e-3, period), total]:
        left = total - time
        if time < rise:
            state = acceleration * time**2 / 2, acceleration * time, acceleration
        elif left < rise:
            state = way - acceleration * left**2 / 2, acceleration * left, -acceleration
        else:
            state = speed * (time - rise / 2), speed, 0.0
        points.append(point(time, start + sign * state[0], sign * state[1], sign * state[2]))
    return points


class _ControlWithGoals(Control):
    """Updates its goals before each command, as the controller node does."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.goals, self.now = Goals(self, JOINT), Now(0.0, 0.0)

    def act(self, now):
        self.now = now
        self.goals.update(now)
        return super().act(now)

    def watch(self, now):
        self.now = now
        return super().watch(now)


class GoalRun:
    """A Loop on a machine, whose reference comes from goals."""

    def __init__(self, machine):
        with mock.patch.object(standalone, "Control", _ControlWithGoals):
            self._loop = Loop(machine.settings)
        self.machine, self.control, self.input = machine, self._loop._control, 0.0
        self.goals = self.control.goals
        self.outputs, self.desired = [], []  # These are of the last call of `run` or `finish`.

    @property
    def now(self):
        return self.control.now

    @property
    def ros_time(self):
        return ROS_EPOCH + self.now.plant

    def send(self, *points, **fields):
        accepted = self.goals.check(goal(*points, **fields), self.ros_time)
        self.goals.start(accepted, self.now)
        return accepted

    def run(self, seconds, until=lambda: False):
        self.outputs, self.desired = [], []
        for _ in range(round(seconds / self.machine.period)):
            if until():
                break
            self._step()
        return np.array(self.outputs)

    def finish(self, *points, longest=300.0, **fields):
        """Send a goal, and return its result, or None if it has none after `longest` seconds."""
        sent = self.send(*points, **fields)
        self.run(longest, until=lambda: sent.result)
        return sent.result

    def _step(self):
        self.input = self._loop.step(self.machine.reading).input
        self.goals.update(self.now)
        self.outputs.append(self.machine.output)
        self.desired.append(self.goals.active.desired if self.goals.active else np.nan)
        self.machine.step(self.input)
