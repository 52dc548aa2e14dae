"""Every parameter's type, default and description."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..core.regression.gains import GAINS
from ..core.regression.simulation import INPUTS
from .kinds import (
    AT_LEAST_0,
    COUNT,
    DURATION,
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

Config = dict[str, Any]  # every parameter's value, None where it is unset


class Parameter(NamedTuple):
    """A default of None means unset. A live parameter can be changed while its node runs."""

    name: str
    kind: Kind
    default: Any
    description: str
    live: bool = False


NOISES = ("gaussian", "laplace", "logistic", "student_t", "mixture")
P, LIVE = Parameter, True

# fmt: off
MODEL = (
    P("regressors", TEXTS, None,
      "The terms of φ, such as ['1', 'control_input@0..2', '/imu.angular_velocity.z']. Unset, "
      "the estimator takes φ whole from `regressor`, and the others assume a bias and the input."),
    P("domain.lower", NUMBERS, None, "A box: each parameter's least value, or one for all terms."),
    P("domain.upper", NUMBERS, None, "A box: each parameter's greatest value."),
    P("domain.center", NUMBERS, None, "A ball: its centre."),
    P("domain.radius", POSITIVE, None, "A ball: its radius."),
    P("domain.A", NUMBERS, None, "A polytope A θ <= b: the matrix, row after row."),
    P("domain.b", NUMBERS, None, "A polytope: the limit of each row."),
    P("plant.gain", RANGE, None,
      "A plant with lag, in place of regressors and a domain: the settled output per unit of "
      "input, of one sign."),
    P("plant.offset", RANGE, None, "Its settled output at zero input."),
    P("plant.rate", RANGE, None,
      "A plant that integrates, in place of plant.gain: the output's change in a second, per unit "
      "of input, of one sign."),
    P("plant.drift", RANGE, None, "Its change in a second at zero input. Unset: 0."),
    P("plant.time_constant", RANGE, None,
      "The slowest lag in seconds; for a resonance, 1 / the angular frequency. With plant.rate: "
      "the drive's lag, and unset, up to ten sample periods."),
    P("plant.dead_time", RANGE, None,
      "The seconds before it begins to respond. Unset with plant.rate: up to two sample periods."),
    P("plant.dead_band", RANGE, None,
      "The size of input up to which nothing happens. Gain and rate are the slope beyond it. "
      "Unset: 0."),
    P("plant.reverse_ratio", RANGE, None,
      "The slope for negative inputs, over that for positive ones. Unset: 1."),
    P("plant.signals", TEXTS, None,
      "Measured signals that act on the output. Offset and drift then hold with these at zero."),
    P("plant.signal_gains", NUMBERS, None,
      "A least and a greatest gain for each, in one flat list."),
    P("noise.kind", choice(*NOISES), "gaussian", "The noise's shape."),
    P("noise.sigma", POSITIVE, 1.0, "The noise's standard deviation, in the output's units."),
    P("noise.mean", NUMBER, 0.0, "The noise's mean."),
    P("noise.sigma_decay", number(0, 10), 0.0,
      "Sample k has sigma / log(k + 2) to this power, as in the paper's Example 2."),
    P("noise.dof", number(2, exclude=[2]), None, "student_t: the degrees of freedom."),
    P("noise.weights", NUMBERS, None, "mixture: each Gaussian's probability."),
    P("noise.means", NUMBERS, None, "mixture: each Gaussian's mean."),
    P("noise.sigmas", NUMBERS, None, "mixture: each Gaussian's standard deviation."),
    P("flip_probability", number(0, 0.5, exclude=[0.5]), 0.0,
      "The chance that a reading is wrong whatever the output."),
    P("threshold", THRESHOLD, 0.0,
      "Where the switch trips; a list for a ladder of switches. A number holds until a message "
      "comes on `threshold`, and only a number can be changed live.", LIVE),
    P("hysteresis", AT_LEAST_0, 0.0,
      "The width of the switch's band: on at threshold plus half, off at threshold minus half."),
    P("adaptive_threshold", SWITCH, False,
      "Publish the best threshold for each regressor on `next_threshold`. The simulator obeys it."),
    P("sample_period", DURATION, 0.0,
      "Make at most one sample in this time, and space lags by it. 0: a lag is one message. "
      "plant.* steps at it. Under step pairing and in Loop, the time that a step stands for."),
)
ESTIMATOR = (
    P("gain", choice(*GAINS), "efficient", "How a bit is weighed; see algorithm.md."),
    P("theta0", NUMBERS, None, "The first estimate. Unset: the middle of the domain."),
    P("P0", NUMBERS, None,
      "The first P: one variance, one for each parameter, or the matrix row after row. Unset: "
      "that of a uniform draw from the domain under gain efficient, else 1."),
    P("beta", POSITIVE, None, "Gain paper: a constant β in place of the density's infimum."),
    P("regressor_bound", POSITIVE, None, "Gain paper: M. Unset: the largest ‖φ‖ so far."),
    P("threshold_bound", AT_LEAST_0, None, "Gain paper: C. Unset: the largest so far."),
    P("forgetting", number(0, 1, exclude=[0]), 1.0,
      "Follow drift, with a memory of about 1 / (1 − forgetting) samples.", LIVE),
    P("estimate_sigma", SWITCH, False,
      "Estimate the noise's sigma too, starting from noise.sigma."),
    P("pairing", choice("time", "hold", "step"), "time",
      "time for a polled switch, hold for one sent on change, step for indexed messages."),
    P("bit", TEXTS, None,
      "The switch's signal. For a ladder: the level's, or one for each switch from the lowest. "
      "Unset: binary_sensor, or binary_sensor_indexed under step pairing."),
    P("measured", TEXT, None,
      "A full-precision signal to derive the bit from. Beside bit, it only scores a replay."),
    P("delay", DURATION, 0.0, "The time from a regressor to the reading that it explains."),
    P("debounce", DURATION, 0.0, "A state of the switch that lasts less than this is ignored."),
    P("max_age", DURATION, 0.0,
      "Skip a sample whose regressor, or a gap among its lags, is older. 0: no limit.", LIVE),
    P("patience", DURATION, 0.05,
      "The longest wait for a message that is due on another topic, beyond the lateness seen so "
      "far. Above 0.5, it is also the latency that stamps may show."),
    P("time_source", choice("auto", "source", "arrival"), "auto",
      "auto: each signal's header stamps where they are sound. source: the sender's clock. "
      "arrival: this node's clock, for senders whose clocks are not synchronised."),
    P("input_timeout", DURATION, 2.0,
      "Report an input that is silent for this long, unless it is sent on change. 0: never.", LIVE),
    P("checkpoint.path", TEXT, None,
      "A file to resume from at start, and to save to. `{namespace}` stands for the node's."),
    P("checkpoint.period", DURATION, 10.0, "The time between saves. 0: only at exit.", LIVE),
)
INPUT = (
    P("controller.input", TEXT, "control_input",
      "The actuator's signal, as regressors names it: a topic, with a field path if need be, "
      "such as /cmd_vel.linear.x. In a log, the input's column or signal."),
    P("controller.input_type", TEXT, None,
      "Its message type, such as std_msgs/msg/Float32. Unset: Float64."),
)
CONTROLLER = (
    P("controller.rate", RATE, 0.0, "Commands a second. 0: one for each estimate."),
    P("controller.reference", NUMBER, None,
      "A reference to follow until the next message on `reference`.", LIVE),
    P("controller.reference_min", NUMBER, None,
      "A lower reference is rejected. Unset: the least that plant.* allows, else no limit.", LIVE),
    P("controller.reference_max", NUMBER, None, "The same for a higher one.", LIVE),
    P("controller.reference_timeout", DURATION, 0.0,
      "Send the safe input when the last message on `reference` is this old. 0: never.", LIVE),
    P("controller.output_min", NUMBER, None,
      "Once the plant is learnt, no input is sent that could take the output below this, whatever "
      "the switch says. Unset: no limit.", LIVE),
    P("controller.output_max", NUMBER, None, "The same for a ceiling.", LIVE),
    P("controller.check_period", DURATION, None,
      "Under plant.*, the longest time without a switching, after which the loop goes back to the "
      "switch. Unset: the loop chooses. 0: never.", LIVE),
    P("controller.input_min", NUMBER, None, "The least input. Unset: no limit.", LIVE),
    P("controller.input_max", NUMBER, None, "The greatest input. Unset: no limit.", LIVE),
    P("controller.max_rate", POSITIVE, None,
      "The input's greatest change a second. The safe input is exempt. Unset: no limit.", LIVE),
    P("controller.safe_input", NUMBER, 0.0, "The input sent when control stops.", LIVE),
    P("controller.timeout", number(0, 1e6, exclude=[0]), 1.0,
      "Send the safe input when the last reading or a measured signal is this many seconds old. "
      "plant.* adds two sample periods.", LIVE),
    P("controller.blind_time", DURATION, None,
      "The longest push against a switch that should have moved. Unset: derived from the model. "
      "0: never give up.", LIVE),
    P("controller.start_disabled", SWITCH, False, "Hold the safe input until `enable` is called."),
    P("controller.relay_period", DURATION, None,
      "A Bool actuator is on for a share of each such period. Unset: sample_period, else 1."),
    P("controller.relay_min_on", DURATION, 0.0, "Its least time on. The safe input is exempt."),
    P("controller.relay_min_off", DURATION, 0.0, "Its least time off."),
    P("controller.dither", AT_LEAST_0, 0.0,
      "The first amplitude of a random ± added to the input, so that θ converges.", LIVE),
    P("controller.dither_decay", number(0, 0.5, exclude=[0.5]), 0.25,
      "The dither of command k is divided by k to this power."),
)
SIMULATOR = (
    P("simulator.theta", NUMBERS, None, "The plant's true parameters."),
    P("simulator.gain", NUMBER, None, "A plant with lag, in place of simulator.theta: its gain."),
    P("simulator.offset", NUMBER, 0.0, "Its output at zero input."),
    P("simulator.time_constants", NUMBERS, None, "Its lags in seconds, one for each order."),
    P("simulator.damping", POSITIVE, None, "Makes the first lag a resonance with this damping."),
    P("simulator.dead_time", DURATION, 0.0, "Its dead time."),
    P("simulator.initial_input", NUMBER, 0.0, "The input at which it has settled at the start."),
    P("simulator.initial_output", NUMBER, None,
      "Makes it integrate from this output. Its gain is then a rate, and its offset a drift."),
    P("simulator.dead_band", AT_LEAST_0, 0.0, "The size of input up to which it does nothing."),
    P("simulator.reverse_ratio", POSITIVE, 1.0, "Its slope for negative inputs, over the other."),
    P("simulator.signal_gains", NUMBERS, None,
      "Its gain for each of plant.signals, which are sines of simulator.amplitude and period."),
    P("simulator.load", NUMBER, 0.0, "A step that is added to either plant's output."),
    P("simulator.load_step", COUNT, 0, "The step at which the load comes."),
    P("simulator.input", choice("controller", *INPUTS), "controller", "What drives the plant."),
    P("simulator.amplitude", POSITIVE, 1.0, "The size of an open-loop input."),
    P("simulator.period", POSITIVE, 50.0, "The sine's period, in steps."),
    P("simulator.threshold_spread", AT_LEAST_0, 0.0,
      "Draw each step's threshold uniformly within this distance of threshold."),
    P("simulator.reference", NUMBERS, None, "Levels to publish on `reference`, in a cycle."),
    P("simulator.reference_steps", COUNT, 500, "The steps for which each level lasts."),
    P("simulator.rate", RATE, 0.0,
      "Steps a second, holding the last input. 0: lockstep, which the seed reproduces."),
    P("simulator.steps", COUNT, 0, "End after this many steps. 0: never."),
    P("simulator.seed", COUNT, 0, "The seed of the noise and of every generated signal."),
    P("simulator.subscribers", COUNT, 1, "The subscribers to the bit to wait for at start."),
)
# fmt: on

SCHEMA = {each.name: each for each in (*MODEL, *ESTIMATOR, *INPUT, *CONTROLLER, *SIMULATOR)}
NODES = {
    "estimator": (*MODEL, *ESTIMATOR, *INPUT),
    "controller": (*MODEL, *INPUT, *CONTROLLER),
    "simulator": (*MODEL, *INPUT, *SIMULATOR),
}
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
# As likely to be another node's.
_COMMON_WORDS = ("offset", "load", "damping", "input_type", "drift", "signals")


def convert(name: str, value: Any) -> Any:
    """A parameter's value in its proper type."""
    kind = SCHEMA[name].kind
    try:
        return kind.convert(value)
    except (ValueError, TypeError, OverflowError):
        hint = ""
        if isinstance(value, bool) and kind is not SWITCH:
            hint = " (YAML reads y, n, on and off as truth values: put it in quotes)"
        elif isinstance(value, str) and "," in value:
            hint = " (write decimals with a point, and lists in [brackets])"
        got = "no value" if value is None else f"{value!r:.80}"
        raise ValueError(f"{name}: expected {kind.label}, got {got}{hint}") from None


def resolve(values: Mapping[str, Any]) -> Config:
    """Check the given values and add the defaults. A name close to one of ours is an error."""
    for name in foreign(values):
        if right := nearest_name(name):
            raise ValueError(f"{name} is not a parameter: did you mean {right}?")
    config = {name: parameter.default for name, parameter in SCHEMA.items()}
    for name, value in values.items():
        if name in SCHEMA and value is not None:
            config[name] = convert(name, value)
    return config


def foreign(names: Iterable[str]) -> list[str]:
    """The names that are neither ours nor ROS's own."""
    return [name for name in names if name not in SCHEMA and not name.startswith(_ROS_OWN)]


def nearest_name(name: str) -> str | None:
    """The parameter that a misspelt or misplaced name was probably meant to be."""
    spellings = {known.lower(): known for known in SCHEMA}
    for known in sorted(SCHEMA, key=lambda name: name.startswith(("plant.", "simulator."))):
        if (last := known.lower().rpartition(".")[2]) not in _COMMON_WORDS:
            spellings.setdefault(last, known)
    close = difflib.get_close_matches(name.lower(), spellings, 1, 0.75)
    if not close and any(known.startswith(name.partition(".")[0] + ".") for known in SCHEMA):
        close = difflib.get_close_matches(name.lower(), spellings, 1, 0.0)
    return spellings[close[0]] if close else None


def settings(config: Config, node: str) -> Config:
    """The parameters of one node that have a value."""
    return {each.name: config[each.name] for each in NODES[node] if config[each.name] is not None}
