"""Every parameter, declared once: its type, its check, its default and its description.

A section's field is named with a dot, so `config.noise.sigma` is the parameter `noise.sigma`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from ..core.regression.gains import GAINS
from ..core.regression.simulation import INPUTS
from .kinds import (
    AT_LEAST_0,
    COUNT,
    DURATION,
    INTERVAL,
    NUMBER,
    NUMBERS,
    POSITIVE,
    RANGE,
    RATE,
    SWITCH,
    TEXT,
    TEXTS,
    THRESHOLD,
    Kind,
    choice,
    number,
)

NOISES = ("gaussian", "laplace", "logistic", "student_t", "mixture")


def setting(kind: Kind, default: Any, description: str, *, live: bool = False) -> Any:
    """Declare a parameter. None means unset, and a `live` one can change while its node runs."""
    return field(default=default, metadata={"kind": kind, "description": description, "live": live})


# fmt: off
@dataclass(frozen=True)
class DomainSettings:
    """The set that holds a regression's true θ."""

    lower: list[float] | None = setting(NUMBERS, None,
        "A box: each parameter's least value, or one for all terms.")
    upper: list[float] | None = setting(NUMBERS, None,
        "A box: each parameter's greatest value. One that equals the least pins the parameter.")
    center: list[float] | None = setting(NUMBERS, None, "A ball: its centre.")
    radius: float | None = setting(POSITIVE, None, "A ball: its radius.")
    A: list[float] | None = setting(NUMBERS, None,
        "A polytope A θ <= b: the matrix, row after row.")
    b: list[float] | None = setting(NUMBERS, None, "A polytope: the limit of each row.")


@dataclass(frozen=True)
class PlantSettings:
    """The ranges of a plant that lags or integrates."""

    gain: list[float] | None = setting(RANGE, None,
        "A plant with lag, in place of regressors and a domain: the settled output per unit of "
        "input, of one sign.")
    offset: list[float] | None = setting(RANGE, None, "Its settled output at zero input.")
    rate: list[float] | None = setting(RANGE, None,
        "A plant that integrates, in place of plant.gain: the output's change in a second, per "
        "unit of input, of one sign.")
    drift: list[float] | None = setting(RANGE, None,
        "Its change in a second at zero input. Unset: 0.")
    time_constant: list[float] | None = setting(RANGE, None,
        "The main lag in seconds; for a resonance, 1 / the angular frequency. With plant.rate: "
        "the drive's lag, and unset, up to ten sample periods.")
    dead_time: list[float] | None = setting(RANGE, None,
        "The seconds before it begins to respond. Unset with plant.rate: up to two sample "
        "periods. An axis may also lose up to this long at each start.")
    dead_band: list[float] | None = setting(RANGE, None,
        "The size of input up to which nothing happens. Gain and rate are the slope beyond it. "
        "Unset: 0.")
    reverse_ratio: list[float] | None = setting(RANGE, None,
        "The slope for negative inputs, over that for positive ones. Unset: 1.")
    signals: list[str] | None = setting(TEXTS, None,
        "Measured signals that act on the output. Offset and drift then hold with these at zero.")
    signal_gains: list[float] | None = setting(NUMBERS, None,
        "A least and a greatest gain for each, in one flat list.")


@dataclass(frozen=True)
class NoiseSettings:
    """The noise between the output and the switch."""

    kind: str = setting(choice(*NOISES), "gaussian", "The noise's shape.")
    sigma: float | None = setting(POSITIVE, None,
        "The noise's standard deviation, in the output's units. It sets the scale of the estimate, "
        "so it is required, except for a mixture.")
    mean: float = setting(NUMBER, 0.0, "The noise's mean.")
    sigma_decay: float = setting(number(0, 10), 0.0,
        "Sample k has sigma / log(k + 2) to this power, as in the paper's Example 2.")
    dof: float | None = setting(number(2, exclude=[2]), None, "student_t: the degrees of freedom.")
    weights: list[float] | None = setting(NUMBERS, None, "mixture: each Gaussian's probability.")
    means: list[float] | None = setting(NUMBERS, None, "mixture: each Gaussian's mean.")
    sigmas: list[float] | None = setting(NUMBERS, None,
        "mixture: each Gaussian's standard deviation.")


@dataclass(frozen=True)
class ModelSettings:
    """What all three nodes must agree on."""

    regressors: list[str] | None = setting(TEXTS, None,
        "The terms of φ, such as ['1', 'control_input@0..2', '/imu.angular_velocity.z']. Unset, "
        "the estimator takes φ whole from `regressor`, and the others assume a bias and the "
        "input.")
    domain: DomainSettings = DomainSettings()
    plant: PlantSettings = PlantSettings()
    noise: NoiseSettings = NoiseSettings()
    flip_probability: float | None = setting(number(0, 0.5, exclude=[0.5]), None,
        "The chance that a reading is wrong whatever the output. Unset: a regression under gain "
        "efficient allows for 0.0001, and all else takes 0.")
    threshold: float | list[float] | str = setting(THRESHOLD, 0.0,
        "Where the switch trips; a list for a ladder of switches. A number holds until a message "
        "comes on `threshold`, and only a number can be changed live.", live=True)
    hysteresis: float = setting(AT_LEAST_0, 0.0,
        "The width of the switch's band: on at threshold plus half, off at threshold minus half.")
    adaptive_threshold: bool = setting(SWITCH, False,
        "Publish the best threshold for each regressor on `next_threshold`. The simulator obeys "
        "it.")
    sample_period: float = setting(DURATION, 0.0,
        "Make at most one sample in this time, and space lags by it. 0: a lag is one message. "
        "plant.* steps at it. Under step pairing and in Loop, the time that a step stands for.")


@dataclass(frozen=True)
class CheckpointSettings:
    """Where the estimator keeps what it has learnt."""

    path: str | None = setting(TEXT, None,
        "A file to resume from at start, and to save to. `{namespace}` stands for the node's.")
    period: float = setting(DURATION, 10.0, "The time between saves. 0: only at exit.", live=True)


@dataclass(frozen=True)
class EstimatorSettings:
    """How samples are made and learnt from."""

    gain: str = setting(choice(*GAINS), "efficient",
        "The update rule: paper is Algorithm 1 as published, tight is the same with a larger β, "
        "and efficient converges fastest.")
    theta0: list[float] | None = setting(NUMBERS, None,
        "The first estimate. Unset: the middle of the domain.")
    P0: list[float] | None = setting(NUMBERS, None,
        "The first P: one variance, one for each parameter, or the matrix row after row. Unset: "
        "that of a uniform draw from the domain under gain efficient, else 1.")
    beta: float | None = setting(POSITIVE, None,
        "Gain paper: a constant β in place of the density's infimum.")
    regressor_bound: float | None = setting(POSITIVE, None,
        "Gain paper: M. Unset: the largest ‖φ‖ so far.")
    threshold_bound: float | None = setting(AT_LEAST_0, None,
        "Gain paper: C. Unset: the largest so far.")
    forgetting: float = setting(number(0, 1, exclude=[0]), 1.0,
        "Follow drift, with a memory of about 1 / (1 − forgetting) samples.", live=True)
    track_changes: bool | None = setting(SWITCH, None,
        "When θ is found to have changed, learn it anew from where the change began. Unset: on "
        "under gain efficient, which it needs.")
    estimate_sigma: bool = setting(SWITCH, False,
        "Estimate the noise's sigma too, starting from noise.sigma.")
    pairing: str = setting(choice("time", "hold", "step"), "time",
        "time for a polled switch, hold for one sent on change, step for indexed messages.")
    bit: list[str] | None = setting(TEXTS, None,
        "The switch's signal. For a ladder: the level's, or one for each switch from the lowest. "
        "Unset: binary_sensor, or binary_sensor_indexed under step pairing.")
    measured: str | None = setting(TEXT, None,
        "A full-precision signal to derive the bit from. Beside bit, it only scores a replay.")
    clip: list[float] | None = setting(INTERVAL, None,
        "The limits of a sensor that clips. measured is then learnt from as exact between them, "
        "and as 'at most' or 'at least' at them.")
    delay: float | None = setting(DURATION, None,
        "The time from a regressor to the reading that it explains. Unset: 0, and if the two are "
        "sent together, the data decide which regressor a reading answers. The simulator obeys "
        "it, also under step pairing.")
    debounce: float = setting(DURATION, 0.0,
        "A state of the switch that lasts less than this is ignored.")
    max_age: float = setting(DURATION, 0.0,
        "Skip a sample whose regressor, or a gap among its lags, is older than this. 0: a periodic "
        "regressor is stale once it misses a message, and any other value holds.", live=True)
    patience: float = setting(DURATION, 0.05,
        "The longest wait for a message that is due on another topic, beyond the lateness seen so "
        "far. Above 0.5, it is also the latency that stamps may show.")
    time_source: str = setting(choice("auto", "source", "arrival"), "auto",
        "auto: each signal's header stamps where they are sound. source: the sender's clock. "
        "arrival: this node's clock, for senders whose clocks are not synchronised.")
    input_timeout: float = setting(DURATION, 2.0,
        "Report an input that is silent for this long, unless it is sent on change. 0: never.",
        live=True)
    output: str | None = setting(TEXT, None,
        "Also publish the estimated output here: a topic, with a field path if need be, such as "
        "joint_states.position[lift].")
    output_type: str | None = setting(TEXT, None,
        "The type of that message, such as sensor_msgs/msg/JointState. Unset: Float64.")
    output_frame: str | None = setting(TEXT, None, "The frame_id in the header of that message.")
    checkpoint: CheckpointSettings = CheckpointSettings()


@dataclass(frozen=True)
class InputSettings:
    """The actuator's signal, which all three nodes need."""

    input: str = setting(TEXT, "control_input",
        "The actuator's signal, as regressors names it: a topic, with a field path if need be, "
        "such as /cmd_vel.linear.x. In a log, the input's column or signal.")
    input_type: str | None = setting(TEXT, None,
        "Its message type, such as std_msgs/msg/Float32. Unset: Float64.")


@dataclass(frozen=True)
class ControllerSettings(InputSettings):
    """The controller's limits and timeouts."""

    rate: float = setting(RATE, 0.0, "Commands a second. 0: one for each estimate.")
    reference: float | None = setting(NUMBER, None,
        "A reference to follow until the next message on `reference`.", live=True)
    joint: str | None = setting(TEXT, None,
        "A joint's name. It turns on the action `controller/follow_joint_trajectory`.")
    reference_min: float | None = setting(NUMBER, None,
        "A lower reference is rejected. Unset: the least that plant.* allows, else no limit.",
        live=True)
    reference_max: float | None = setting(NUMBER, None,
        "A higher reference is rejected. Unset: as for reference_min.", live=True)
    reference_timeout: float = setting(DURATION, 0.0,
        "Send the safe input when the last message on `reference` is this old. 0: never.",
        live=True)
    tolerance: float | None = setting(POSITIVE, None,
        "`at_reference` is true within this distance of the reference, once the estimate is that "
        "certain. Unset: the hysteresis, plus twice noise.sigma, plus 2% of the plant's span.",
        live=True)
    output_min: float | None = setting(NUMBER, None,
        "No input is sent that could take the output below this, even if the switch is dead. "
        "Unset: no limit.", live=True)
    output_max: float | None = setting(NUMBER, None,
        "The same for the output's upper limit.", live=True)
    check_period: float | None = setting(DURATION, None,
        "Under plant.*, the longest time without a switching, after which the loop goes back to "
        "the switch. Unset: the loop chooses. 0: never.", live=True)
    input_min: float | None = setting(NUMBER, None, "The least input. Unset: no limit.", live=True)
    input_max: float | None = setting(NUMBER, None,
        "The greatest input. Unset: no limit.", live=True)
    max_rate: float | None = setting(POSITIVE, None,
        "The input's greatest change a second. The safe input is exempt. Unset: no limit.",
        live=True)
    safe_input: float = setting(NUMBER, 0.0, "The input sent when control stops.", live=True)
    timeout: float = setting(number(0, 1e6, exclude=[0]), 1.0,
        "Send the safe input when the last reading or a measured signal is this many seconds old. "
        "plant.* adds two sample periods.", live=True)
    blind_time: float | None = setting(DURATION, None,
        "The longest push against a switch that should have moved. Unset: derived from the model. "
        "0: never give up, which an axis refuses.", live=True)
    start_disabled: bool = setting(SWITCH, False, "Hold the safe input until `enable` is called.")
    managed: bool = setting(SWITCH, False, "Be a lifecycle node, which commands only while active.")
    relay_period: float | None = setting(DURATION, None,
        "A Bool actuator is on for a share of each such period. Unset: sample_period, else 1.")
    relay_min_on: float = setting(DURATION, 0.0,
        "A relay's least time on. The safe input, the guard and the output's limits override it.")
    relay_min_off: float = setting(DURATION, 0.0,
        "A relay's least time off. For an actuator that reverses, the pause before each reversal.")
    dither: float = setting(AT_LEAST_0, 0.0,
        "The first amplitude of a random ± added to the input, so that θ converges.", live=True)
    dither_decay: float = setting(number(0, 0.5, exclude=[0.5]), 0.25,
        "The dither of command k is divided by k to this power.")


@dataclass(frozen=True)
class SimulatorSettings:
    """The simulated plant, and what drives it."""

    theta: list[float] | None = setting(NUMBERS, None, "The plant's true parameters.")
    gain: float | None = setting(NUMBER, None,
        "A plant with lag, in place of simulator.theta: its gain.")
    offset: float = setting(NUMBER, 0.0, "Its output at zero input.")
    time_constants: list[float] | None = setting(NUMBERS, None,
        "Its lags in seconds, one for each order.")
    damping: float | None = setting(POSITIVE, None,
        "Makes the first lag a resonance with this damping.")
    dead_time: float = setting(DURATION, 0.0, "Its dead time.")
    initial_input: float = setting(NUMBER, 0.0, "The input at which it has settled at the start.")
    initial_output: float | None = setting(NUMBER, None,
        "Makes it integrate from this output. Its gain is then a rate, and its offset a drift.")
    dead_band: float = setting(AT_LEAST_0, 0.0, "The size of input up to which it does nothing.")
    reverse_ratio: float = setting(POSITIVE, 1.0, "Its slope for negative inputs, over the other.")
    signal_gains: list[float] | None = setting(NUMBERS, None,
        "Its gain for each of plant.signals, which are sines of simulator.amplitude and period.")
    load: float = setting(NUMBER, 0.0, "A step that is added to either plant's output.")
    load_step: int = setting(COUNT, 0, "The step at which the load comes.")
    input: str = setting(choice("controller", *INPUTS), "controller", "What drives the plant.")
    amplitude: float = setting(POSITIVE, 1.0, "The size of an open-loop input.")
    period: float = setting(POSITIVE, 50.0, "The sine's period, in steps.")
    threshold_spread: float = setting(AT_LEAST_0, 0.0,
        "Draw each step's threshold uniformly within this distance of threshold.")
    reference: list[float] | None = setting(NUMBERS, None,
        "Levels to publish on `reference`, in a cycle.")
    reference_steps: int = setting(COUNT, 500, "The steps for which each level lasts.")
    rate: float = setting(RATE, 0.0,
        "Steps a second, holding the last input. 0: lockstep, which the seed reproduces.")
    steps: int = setting(COUNT, 0, "End after this many steps. 0: never.")
    seed: int = setting(COUNT, 0, "The seed of the noise and of every generated signal.")
    subscribers: int = setting(COUNT, 1, "The subscribers to the bit to wait for at start.")
# fmt: on


@dataclass(frozen=True)
class Config(EstimatorSettings, ModelSettings):
    """Every parameter's value. `schema.resolve` makes one from what a user gave."""

    controller: ControllerSettings = ControllerSettings()
    simulator: SimulatorSettings = SimulatorSettings()

    def value_of(self, name: str) -> Any:
        """A parameter whose name is known only at run time."""
        return attrgetter(name)(self)

    def with_values(self, values: Mapping[str, Any]) -> Config:
        """A copy with other values of some parameters. They are not checked."""
        changes: dict[str, Any] = {}
        for name, value in values.items():
            head, _, leaf = name.partition(".")
            section = changes.get(head, getattr(self, head))
            changes[head] = replace(section, **{leaf: value}) if leaf else value
        return replace(self, **changes)
