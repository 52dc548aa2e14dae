"""The goals of the trajectory action, with no ROS."""

import copy
import math
from contextlib import suppress
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from goal_runs import ROS_EPOCH, GoalRun, duration, goal, planned, point, tolerance
from scipy.interpolate import BPoly

from binary_adaptive.config import files, schema
from binary_adaptive.loop.figures import figures
from binary_adaptive.loop.goal_request import MOST_POINTS, read_goal
from binary_adaptive.loop.states import State
from binary_adaptive.loop.timing import Now
from binary_adaptive.loop.trajectory import Point, Trajectory
from binary_adaptive_machines.robots import Lift, Machine, Oven

SUCCESS = ("succeeded", 0, None)
WIDE = {"goal_tolerance": tolerance(0.03)}


def outcome(result):
    """The status, the error code of control_msgs, and the code of the cause."""
    return (
        result.status.value,
        result.error_code,
        result.findings[0].code if result.findings else None,
    )


@cache
def _learnt_lift():
    run = GoalRun(Lift(0))
    assert outcome(run.finish(point(0, 0.3))) == SUCCESS
    return run


@pytest.fixture
def lift():
    """A lift that has been learnt, and rests at 0.3."""
    return copy.deepcopy(_learnt_lift())


def tune(run, **settings):
    values = {f"controller.{name}": value for name, value in settings.items()}
    run.control.tune(schema.resolve(run.machine.settings | values), "reference" in settings)


class Amplifier(Machine):
    """A plant with no lag, for config/robot.yaml."""

    settings = files.read_values("robot", "controller") | {"sample_period": 0.1, "hysteresis": 0.0}
    settings |= {"controller.rate": 0.0, "checkpoint.path": None}

    def start(self):
        return 20.0

    def move(self, value, seconds):
        self.output = 20 + 60 * value + self.rng.normal(0, 3**0.5)


@pytest.mark.parametrize("orders", [(1, 1, 1), (2, 2, 2), (3, 3, 3), (3, 2, 1), (1, 3, 3)])
def test_the_interpolation_matches_the_derivatives_that_both_points_give(orders):
    rng = np.random.default_rng(sum(orders))
    origin = Point(0.2, (rng.normal(),))
    times = [1.0, 1.7, 4.0]
    points = [Point(t, tuple(rng.normal(size=n))) for t, n in zip(times, orders, strict=True)]
    knots = [Point(0.2, (*origin.state, 0.0, 0.0)), *points]
    for start, end in zip(knots, points, strict=False):
        order = min(len(start.state), len(end.state))
        ends = [start.state[:order], end.state[:order]]
        expected = BPoly.from_derivatives([start.time, end.time], ends)
        for time in np.linspace(start.time, end.time, 7):
            assert Trajectory(points).position(time, origin) == pytest.approx(expected(time))
    assert Trajectory(points).position(9.0, origin) == points[-1].state[0]


THERE = point(1, 0.2)
MALFORMED = {
    "joint_names": [goal(THERE, names=names) for names in ([], ["arm"], ["lift", "arm"])],
    "points": [goal(), goal(*(point(k, 0.2) for k in range(MOST_POINTS + 1)))],
    "positions": [goal(point(1)), goal(point(1, 0.2, positions=[0.2, 0.3]))],
    "velocities": [goal(point(1, 0.2, 0.05)), goal(point(1, 0.2, velocities=[0.0, 0.0]))],
    "accelerations": [goal(point(1, 0.2, accelerations=[0.1]))],
    "point 0": [goal(point(1, math.nan)), goal(point(0, 0.2, 1e308), THERE)],
    "effort": [goal(point(1, 0.2, effort=[2.0]))],
    "time_from_start": [goal(point(-1, 0.2)), goal(THERE, THERE), goal(point(2, 0.3), THERE)],
    "header.stamp": [goal(THERE, stamp=ROS_EPOCH), goal(THERE, stamp=1.8e9)],
    "reference_max": [goal(point(1, 0.49)), goal(point(0, 0.3), point(0.5, 0.6), THERE)],
    "multi_dof": [goal(THERE, multi_dof_trajectory=SimpleNamespace(joint_names=["b"], points=[]))],
    "component_path_tolerance": [goal(THERE, component_path_tolerance=[object()])],
    "component_goal_tolerance": [goal(THERE, component_goal_tolerance=[object()])],
    "goal_time_tolerance": [goal(THERE, goal_time_tolerance=duration(-0.5))],
    **{
        field: [
            goal(THERE, **{field: entries})
            for entries in (
                *(tolerance(-2.0), tolerance(math.nan), tolerance(0.1) * 2),
                *(tolerance(0.1, name="arm"), tolerance(0.1, velocity=0.1)),
                tolerance(0.1, acceleration=0.1),
            )
        ]
        for field in ("path_tolerance", "goal_tolerance")
    },
}


@pytest.mark.parametrize("field", MALFORMED)
def test_a_malformed_goal_is_rejected_by_its_field_and_the_active_goal_goes_on(field):
    run = GoalRun(Lift(0))
    active = run.send(point(0, 0.3))
    for message in MALFORMED[field]:
        with pytest.raises(ValueError, match=field):
            run.goals.check(message, ROS_EPOCH + 1.5)
    assert (run.goals.active, run.control.reference.value) == (active, 0.3)


def test_zero_leaves_a_tolerance_unspecified_and_minus_one_lifts_it():
    def read(value):
        entries = tolerance(value, name="", velocity=-1.0)
        message = goal(THERE, path_tolerance=entries, goal_tolerance=entries, seconds=value)
        return read_goal(message, "lift", 0.0)[2:]

    assert read(0.0) == (math.inf, None, math.inf)
    assert read(-1.0) == (math.inf, math.inf, math.inf)
    assert read(0.5) == (0.5, 0.5, 0.5)


def test_a_plain_goal_gives_the_same_commands_as_a_reference_and_succeeds_on_arrival(lift):
    twin = copy.deepcopy(lift)
    twin.control.reference.set(0.2, twin.now.steady)
    twin.run(30, until=lambda: twin.control.at_reference)
    assert outcome(lift.finish(point(0, 0.2))) == SUCCESS
    assert lift.outputs == twin.outputs
    assert lift.control.at_reference and lift.machine.output == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("speed", [0.02, 0.05])
def test_a_planned_move_is_followed_in_time(lift, speed):
    points = planned(lift.control.estimate.output, 0.2, speed)
    result = lift.finish(*points, path_tolerance=tolerance(0.004), seconds=1.0)
    assert outcome(result) == SUCCESS
    assert np.nanmax(np.abs(np.subtract(lift.outputs, lift.desired))) < 0.008
    assert len(lift.outputs) * 0.05 >= 0.1 / speed


def test_the_way_to_a_first_point_takes_its_time(lift):
    assert outcome(lift.finish(point(5, 0.2))) == SUCCESS
    assert lift.outputs[50] == pytest.approx(0.25, abs=0.008)


def test_success_never_comes_from_the_goal_before_or_from_passing_the_last_point(lift):
    same = lift.send(point(0, 0.3))
    assert same.result is None and not lift.control.at_reference
    lift.run(0.05)
    assert outcome(same.result) == SUCCESS
    there_and_back = lift.send(point(1, 0.3), point(2, 0.27), point(3, 0.3), point(5, 0.3))
    assert (
        len(lift.run(4.9, until=lambda: there_and_back.result or lift.control.at_reference)) == 98
    )
    lift.run(0.2)
    assert outcome(there_and_back.result) == SUCCESS


def test_a_stamp_delays_the_start_or_skips_what_has_passed(lift):
    later = lift.send(point(0, 0.25), stamp=lift.ros_time + 3)
    assert len(lift.run(2.9, until=lambda: lift.input or later.result)) == 58
    lift.run(3)
    assert outcome(later.result) == SUCCESS
    earlier = lift.send(point(0, 0.45), point(8, 0.25), point(10, 0.2), stamp=lift.ros_time - 8)
    assert lift.run(3).max() < 0.26 and outcome(earlier.result) == SUCCESS


def test_a_machine_that_is_not_learnt_stays_still_until_the_stamp():
    run = GoalRun(Lift(0))
    run.send(point(0, 0.25), stamp=run.ros_time + 2)
    assert np.ptp(run.run(1.9)) == 0 < np.ptp(run.run(1))


def test_a_late_arrival_fails_only_under_a_time_tolerance(lift):
    assert outcome(copy.deepcopy(lift).finish(point(0.5, 0.1), **WIDE)) == SUCCESS
    assert outcome(lift.finish(point(0.5, 0.1), seconds=0.5)) == ("aborted", -5, "goal_late")
    assert len(lift.outputs) == pytest.approx(20, abs=1)
    assert np.ptp(lift.run(3)) < 0.015 and not lift.input


def test_a_trajectory_that_is_too_fast_violates_its_path_tolerance_and_is_held(lift):
    result = lift.finish(point(1, 0.1), path_tolerance=tolerance(0.02))
    assert outcome(result) == ("aborted", -4, "goal_off_path")
    assert lift.run(3).min() > 0.27 and not lift.input


def test_the_goals_tolerance_decides_and_an_axis_that_cannot_meet_it_says_so(lift):
    tight = lift.finish(point(0, 0.2), goal_tolerance=tolerance(0.002))
    assert outcome(tight) == ("aborted", -5, "goal_unconfirmed")
    assert lift.machine.output == pytest.approx(0.2, abs=0.01)
    tune(lift, tolerance=0.002)
    assert outcome(lift.finish(point(0, 0.25), **WIDE)) == SUCCESS
    assert lift.control.at_reference
    assert outcome(lift.finish(point(0, 0.2), goal_tolerance=tolerance(-1.0))) == SUCCESS
    assert lift.machine.output == pytest.approx(0.2, abs=0.01)  # An axis must still come to rest.
    assert lift.control.arrival.tolerance == 0.002


def test_an_axis_that_homes_by_itself_keeps_an_unconfirmed_goal(lift):
    tune(lift, check_period=1000.0)
    assert lift.finish(point(0, 0.25), goal_tolerance=tolerance(0.002), longest=3) is None
    assert [finding.code for finding in lift.goals.findings()] == ["goal_unconfirmed"]


@pytest.mark.parametrize(
    "replace",
    [
        lambda run: run.send(point(0, 0.35)),
        lambda run: run.control.reference.set(0.35, run.now.steady),
        lambda run: tune(run, reference=0.35),
    ],
    ids=["goal", "topic", "parameter"],
)
def test_a_new_goal_or_reference_preempts(lift, replace):
    first = lift.send(point(10, 0.1), goal_tolerance=tolerance(0.2))
    lift.run(1)
    replace(lift)
    assert lift.run(4)[-1] == pytest.approx(0.35, abs=0.01)
    assert outcome(first.result) == ("aborted", -1, "goal_preempted")
    assert lift.control.at_reference and lift.control.arrival.tolerance < 0.02


def test_a_rejected_reference_neither_preempts_nor_shares_the_success(lift):
    sent = lift.send(point(0, 0.25))
    with pytest.raises(ValueError, match="reference"):
        lift.control.reference.set(0.9, lift.now.steady)
    lift.run(3)
    assert outcome(sent.result) == SUCCESS and not lift.control.at_reference


def test_cancelling_holds_the_output_as_stop_does(lift):
    lift.send(point(0, 0.1))
    lift.run(1)
    twin = copy.deepcopy(lift)
    cancelled, stopped = lift.goals.active, twin.goals.active
    lift.goals.cancel(lift.now)
    twin.control.hold(twin.now)
    assert list(lift.run(3)) == list(twin.run(3)) and np.ptp(lift.outputs) < 0.015
    assert outcome(cancelled.result) == ("canceled", -1, "goal_stopped")
    assert outcome(stopped.result) == ("aborted", -1, "goal_stopped")
    assert not lift.control.at_reference


def test_a_cancel_that_comes_too_late_leaves_the_successor_alone(lift):
    sent = lift.send(point(0, 0.1))
    lift.control.reference.set(0.35, lift.now.steady)
    lift.goals.cancel(lift.now)
    assert outcome(sent.result) == ("aborted", -1, "goal_preempted")
    assert lift.control.reference.value == 0.35
    sent = lift.send(point(0, 0.1))
    lift.control.disable(lift.now)
    lift.goals.cancel(lift.now)
    assert outcome(sent.result) == ("aborted", -1, "disabled")


def jam(run):
    run.machine.up = run.machine.down = 0.0
    run.run(60, until=lambda: run.control.state is State.TRIPPED)


@pytest.mark.parametrize(
    ("interrupt", "undo", "error_code", "code"),
    [
        (jam, "enable", -5, "switch_not_answering"),
        (lambda run: run.control.disable(run.now), "enable", -1, "disabled"),
        (lambda run: run.control.deactivate(run.now), "activate", -1, "inactive"),
        (lambda run: run.control.stop(run.now), "enable", -1, "stopping"),
    ],
)
def test_a_trip_a_disable_or_deactivating_drops_the_goal(lift, interrupt, undo, error_code, code):
    sent = lift.send(point(0, 0.48))
    lift.run(0.5)
    interrupt(lift)
    lift.input = 0.0
    lift.run(1)
    assert outcome(sent.result) == ("aborted", error_code, code)
    assert sent.result.findings[0].remedy in sent.result.error_string
    with pytest.raises(ValueError):
        lift.send(point(0, 0.2))
    getattr(lift.control, undo)()
    lift.run(1, until=lambda: lift.input)
    assert (lift.input, lift.control.reference.value) == (0, None)


def test_a_goal_ends_when_new_limits_exclude_a_point(lift):
    sent = lift.send(point(3, 0.45), point(6, 0.3))
    lift.run(0.5)
    tune(lift, reference_max=0.4)
    assert lift.run(3).max() < 0.34 and lift.control.reference.value is None
    assert outcome(sent.result) == ("aborted", -1, "reference_outside")


def test_a_plan_may_start_past_an_end_switch_and_no_spline_passes_a_limit(lift):
    assert outcome(lift.finish(point(0, 0.48))) == SUCCESS
    assert (start := lift.control.estimate.output) > 0.48
    assert outcome(lift.finish(*planned(start, 0.4, 0.04))) == SUCCESS
    tune(lift, reference_max=0.42)
    assert outcome(lift.finish(point(1, 0.41, 0.2), point(6, 0.4, 0.0), **WIDE)) == SUCCESS
    assert np.nanmax(lift.desired) > 0.5 and max(lift.outputs) < 0.43


def test_the_reference_timeout_counts_from_the_end_of_a_goal(lift):
    tune(lift, reference_timeout=1.0)
    assert outcome(lift.finish(point(3, 0.25))) == SUCCESS
    assert len(lift.run(3, until=lambda: lift.control.state is State.HALTED)) == pytest.approx(
        21, abs=1
    )


def test_an_axis_that_loses_its_position_stays_still_under_a_trajectory(lift):
    sent = lift.send(point(2, 0.3), point(6, 0.2))
    lift.machine.wire = 2  # The top switch closes while the lift rests.
    lift.run(1)
    assert not lift.control.estimate.located
    assert np.ptp(lift.run(8)) < 1e-4 and sent.result is None


@pytest.mark.parametrize("machine", [Oven, Amplifier])
def test_a_ramp_and_a_soak_begin_once_the_plant_is_learnt(machine):
    run = GoalRun(machine(0))
    sent = run.send(point(20, 48), point(35, 48), point(45, 43), goal_tolerance=tolerance(5.0))
    assert len(run.run(200, until=lambda: sent.has_begun)) > 30
    outputs = run.run(60, until=lambda: sent.result)
    assert outcome(sent.result) == SUCCESS and len(outputs) >= 449
    assert sent.origin == pytest.approx(40, abs=4)  # Learning ends near the switch.
    assert outputs[80:120].mean() == pytest.approx((sent.origin + 48) / 2, abs=1.5)
    assert outputs[220:340].mean() == pytest.approx(48, abs=1.5)


def test_a_ramp_that_starts_below_the_switch_brings_a_regression_its_first_flip():
    run = GoalRun(Amplifier(0, **{"controller.output_max": None}))
    assert outcome(run.finish(point(0, 20), point(20, 41), longest=90)) == SUCCESS
    assert max(run.outputs[:20]) < 36


@pytest.mark.parametrize("machine", [Oven, Amplifier])
def test_the_figures_follow_learning_and_arrival(machine):
    run, seen = GoalRun(machine(0)), {}
    sent = run.send(point(0, 42))
    while not sent.result and run.now.plant < 200:
        run.run(0.1)
        shown = figures(run.control, run.now)
        seen[shown["learning"]] = shown["progress"], run.control.findings(run.now)
    progress, findings = seen["4 of 10 switchings"]
    assert 0 <= progress <= 0.4 and "4 of 10 switchings" in findings[0].text
    assert (shown["progress"], shown["reference"], shown["at_reference"]) == (1, 42, True)
    assert abs(shown["estimate"] - 42) <= shown["tolerance"] <= 4
    run.control.watch(later := Now(run.now.steady + 9, run.now.plant + 9))
    assert math.isnan(figures(run.control, later)["estimate"])


def test_the_time_tolerance_also_limits_the_wait_for_learning():
    result = GoalRun(Lift(0)).finish(point(1, 0.3), seconds=2.0)
    assert outcome(result) == ("aborted", -5, "goal_late")
    assert "learning" in [finding.code for finding in result.findings]


@pytest.mark.parametrize("seed", range(6))
def test_under_any_requests_a_goal_has_one_result_and_succeeds_only_where_it_asked(lift, seed):
    rng, control, sent = np.random.default_rng(seed), lift.control, []

    def send():
        times = np.cumsum(rng.uniform(0, 1, rng.integers(1, 4)))
        points = [point(t, rng.uniform(0.22, 0.38), rng.normal(0, 0.3)) for t in times]
        points[-1].velocities = ()
        stamp = rng.choice([0.0, lift.ros_time + rng.uniform(-1, 1)])
        sent.append(lift.send(*points, stamp=stamp, seconds=rng.choice([0.0, 0.5]), **WIDE))

    requests = [
        *[send] * 6,
        *[control.enable, control.activate] * 3,
        lambda: lift.goals.cancel(lift.now),
        lambda: control.hold(lift.now),
        lambda: control.reference.set(rng.choice([0.3, 9.0]), lift.now.steady),
        lambda: control.disable(lift.now),
        lambda: control.deactivate(lift.now),
    ]
    for request in rng.choice(requests, 60):
        with suppress(ValueError):
            request()
        lift.goals.update(lift.now)
        active = lift.goals.active
        lift.run(rng.choice([0, 0.05, 4]), until=lambda each=active: each and each.result)
        assert [each for each in sent if not each.result] == [*filter(None, [lift.goals.active])]
        if active and active.result and outcome(active.result) == SUCCESS:
            assert abs(lift.machine.output - active.request.trajectory.target) < 0.04
        if not control.active or control.state is State.DISABLED:
            assert lift.goals.active is None
        assert not lift.machine.crashed
    assert len({outcome(each.result) for each in sent if each.result}) > 1
