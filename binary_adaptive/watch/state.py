"""What the watch knows, and which topics it needs. Time is an argument, and nothing needs ROS."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..config import files, schema
from ..config.settings import Config
from ..findings import Finding, warning
from ..loop.models import make_learner
from ..signals.fields import FieldReader, read_padded
from ..signals.wiring import REGRESSOR
from .history import History
from .reports import LoopReports, Report, group
from .switches import REPORT_LAG, Switch, Switches

UNREADABLE = warning(
    "watch_cannot_read",
    "the watch cannot show {topic} ({cause})",
    "run it in the same workspace as the nodes; the loop itself is not affected",
)

_NAN = math.nan


class Feed(NamedTuple):
    """A topic that the watch needs. `take` gets each message, and may raise ValueError."""

    topic: str
    take: Callable[[Any], None]
    is_stream: bool = True  # Whether each message matters, or only the newest, even if latched.


class Value(NamedTuple):
    """A number with its standard deviation, and when it was heard."""

    value: float = _NAN
    std: float = _NAN
    heard_at: float = -math.inf


class LoopState:
    """One loop's present values and recent past. A silent node's values count as unknown."""

    def __init__(self, reports: LoopReports) -> None:
        self.reports, self.history = reports, History(reports.now)
        self.config: Config | None = None
        self.problems: dict[str, Finding] = {}  # The topics that cannot be read, by name.
        self._switches: Switches | None = None
        self._output = self._reference = self._input = Value()
        self._theta: list[tuple[str, float]] = []
        self._stds: list[float] = []
        self._prior_stds: list[float] | None = None

    @property
    def now(self) -> float:
        """The time of the last `update`."""
        return self.reports.now

    def update(self, reports: LoopReports) -> None:
        """Take the newest reports, and move on to their time."""
        before, self.reports = self.reports, reports
        estimator, controller = reports.live("estimator"), reports.live("controller")
        if estimator and not before.live("estimator"):  # It may have restarted with another model.
            self.config = self._switches = None
            self._theta, self._stds = [], []
        if not estimator:
            self._output = Value()
        if not controller and "controller" in reports.by_role:
            self._input = Value()
        if estimator and self._switches and estimator.heard_at > before.now:
            with suppress(ValueError):
                values = [*map(float, estimator.figures.get("switches", "").split(","))]
                self._switches.hear_report(values, self.now)
        self.history.advance(self.now, self._present())

    def feeds(self) -> dict[Hashable, Feed]:
        """The topics to subscribe to now. A new key asks for a new subscription.

        `reference` and a controller's output are left out, since their publishers may wait for a
        subscriber. Each signal here is one that the estimator subscribes to as well.
        """
        estimator, controller = self.reports.live("estimator"), self.reports.live("controller")
        feeds: dict[Hashable, Feed] = {}

        def add(node: Report, topic: str, take: Any, is_stream: bool = True, key: Any = "") -> None:
            feeds[node.node, node.topic(topic), key] = Feed(node.topic(topic), take, is_stream)

        if controller:
            add(controller, "controller_state", self._take_command)
        if node := estimator or controller:
            add(node, "estimate", self._take_theta, False)
        if not estimator:
            return feeds
        add(estimator, "estimator_config", self._take_config, False)
        add(estimator, "covariance", self._take_covariance, False)
        add(estimator, "estimated_output", self._take_output)
        if not self._switches:
            return feeds
        wiring = self._switches.wiring
        for topic, signals in self._switches.signals.items():
            is_switch = signals != [wiring.threshold_signal]
            take = partial(self._take_switch, self._switches, topic)
            add(estimator, topic, take, is_switch, self._switches)
        if wiring.pairing == "step" and len(self._switches.thresholds) == 1:
            add(estimator, "initial_reading", self._take_initial_reading)
        if "controller" not in self.reports.by_role:
            terms = [*map(str, wiring.terms or ())]
            for signal in wiring.signals:
                if signal.text == wiring.commanded:
                    add(estimator, signal.topic, partial(self._take_input, FieldReader(signal)))
                elif signal.text == REGRESSOR and wiring.commanded in terms:
                    read = partial(_entry, terms.index(wiring.commanded))
                    add(estimator, REGRESSOR, partial(self._take_input, read))
        return feeds

    @property
    def is_complete(self) -> bool:
        """Whether every value to be shown has arrived, so that a single frame may be drawn."""
        estimator = self.reports.live("estimator")
        if not estimator:
            return False
        if estimator.figures.get("controlled") == "True" and not self.reports.live("controller"):
            return False
        is_read = bool(self._switches) and all(each.is_on is not None for each in self.switches)
        return is_read and bool(self._theta) and bool(self._stds or not self._has_covariance)

    @property
    def output(self) -> Value:
        """The estimated output. Its value is NaN once it is too old to be shown."""
        return self._fresh(self._output)

    @property
    def reference(self) -> float:
        """The reference in force, or NaN."""
        is_recent = self.now - self._reference.heard_at < REPORT_LAG
        return self._reference.value if is_recent else self.figure("reference")

    @property
    def input(self) -> float:
        """The plant's input, or NaN. A relay's input is its mean."""
        if "controller" not in self.reports.by_role:
            return self._fresh(self._input).value
        return self.figure("input") if math.isnan(self._input.value) else self._input.value

    @property
    def has_arrived(self) -> bool:
        """Whether the controller has reported its arrival, and nothing has changed that since."""
        has_left = abs(self.output.value - self.reference) > self.figure("tolerance")
        is_present = self.reference == self.figure("reference") and not has_left
        return self.words("at_reference") == "True" and is_present

    @property
    def switches(self) -> list[Switch]:
        """Each switch, from the lowest."""
        found = self._switches.states(self.now) if self._switches else []
        if self.reports.live("estimator"):
            return found
        return [each._replace(is_on=None, problem="unknown") for each in found]

    @property
    def parameters(self) -> list[tuple[str, float, float]]:
        """Each parameter's name, estimate and standard deviation, which may be NaN."""
        fits = self._has_covariance and len(self._stds) == len(self._theta)
        stds = self._stds if fits else [_NAN] * len(self._theta)
        return [(name, value, std) for (name, value), std in zip(self._theta, stds, strict=True)]

    @property
    def learning(self) -> tuple[float, str]:
        """The progress of learning from 0 to 1 or NaN, and a description.

        With no controller, it is the share by which the least known parameter's standard deviation
        has fallen.
        """
        estimator = self.reports.live("estimator")
        samples = f"{estimator.number('samples'):,.0f} samples" if estimator else ""
        if "controller" in self.reports.by_role:
            return self.figure("progress"), self.words("learning") or samples
        priors = zip(self.parameters, self._priors() if estimator else (), strict=False)
        left = [min(std / prior, 1.0) for (*_, std), prior in priors if prior > 0 and std >= 0]
        return 1 - max(left, default=_NAN), samples

    @property
    def findings(self) -> list[Finding]:
        """The loop's findings, then the watch's own."""
        needed = {feed.topic for feed in self.feeds().values()}
        return self.reports.findings + [p for topic, p in self.problems.items() if topic in needed]

    def words(self, key: str) -> str:
        """One of the controller's figures as text. It is empty if the controller is silent."""
        controller = self.reports.live("controller")
        return controller.figures.get(key, "") if controller else ""

    def figure(self, key: str) -> float:
        """One of the controller's figures. It is NaN if the controller is silent."""
        controller = self.reports.live("controller")
        return controller.number(key) if controller else _NAN

    @property
    def _has_covariance(self) -> bool:
        return bool(self.config and self.config.gain not in ("paper", "tight"))

    def _fresh(self, heard: Value) -> Value:
        timeout = self._switches.timeout if self._switches else REPORT_LAG
        return heard if self.now - heard.heard_at <= timeout else Value(heard_at=heard.heard_at)

    def _priors(self) -> list[float]:
        if self._prior_stds is None and self.config and self._theta and self._stds:
            self._prior_stds = []
            with suppress(ValueError):
                covariance = make_learner(self.config, len(self._theta)).covariance
                self._prior_stds = [] if covariance is None else _deviations(covariance)
        return self._prior_stds or []

    def _present(self) -> dict[str, float]:
        output, std, _ = self.output
        return {"output": output, "std": std, "reference": self.reference, **self._switch_values()}

    def _switch_values(self) -> dict[str, float]:
        values = {}
        for place, switch in enumerate(self.switches):
            values[f"threshold {place}"] = switch.threshold
            values[f"switch {place}"] = _NAN if switch.is_on is None else float(switch.is_on)
        return values

    def _take_config(self, message: Any) -> None:
        sections = files.parse_sections(message.data, "estimator_config")
        config = schema.resolve(files.values_for(sections, "estimator"))
        if config != self.config:
            self._switches, self.config, self._prior_stds = Switches(config), config, None

    def _take_theta(self, message: Any) -> None:
        values, names = message.data.tolist(), [each.label for each in message.layout.dim[1:]]
        if len(names) != len(values):
            names = [f"theta[{place}]" for place in range(len(values))]
        self._theta = list(zip(names, values, strict=True))

    def _take_covariance(self, message: Any) -> None:
        size = math.isqrt(len(message.data))
        self._stds = _deviations(np.reshape(message.data, (size, size)))

    def _take_output(self, message: Any) -> None:
        output, std = message.data
        self._output = Value(output, std, self.now)
        self.history.record({"output": output, "std": std})
        self.history.count_sample()

    def _take_command(self, message: Any) -> None:
        reference, _, command, *_ = message.data
        self._reference = Value(reference, heard_at=self.now)
        self._input = Value(command, heard_at=self.now)

    def _take_input(self, read: Callable[[Any], float | None], message: Any) -> None:
        with suppress(ValueError):  # The estimator reports the cause.
            if (value := read(message)) is not None:
                self._input = Value(value, heard_at=self.now)

    def _take_switch(self, switches: Switches, topic: str, message: Any) -> None:
        switches.hear(topic, message, self.now)
        self.history.record(self._switch_values())

    def _take_initial_reading(self, message: Any) -> None:
        if self._switches:
            self._switches.set(self._switches.wiring.sensors[0], float(message.data), self.now)


class Watch:
    """Collects the diagnostics of all loops, and follows the loop in one namespace."""

    def __init__(self, namespace: str) -> None:
        self.namespace = "/" + namespace.strip("/")
        self.loops: list[LoopReports] = []
        self.loop: LoopState | None = None  # It is None unless just one loop is in the namespace.
        self._reports: dict[str, Report] = {}

    def take_diagnostics(self, message: Any, now: float) -> None:
        """Take a DiagnosticArray from any source."""
        for report in filter(None, (Report.read(status, now) for status in message.status)):
            self._reports[report.node] = report

    def update(self, now: float) -> None:
        """Move on to the time `now`."""
        self.loops = group(self._reports.values(), now)
        here = [loop for loop in self.loops if loop.is_in(self.namespace)]
        chosen = [loop for loop in here if loop.is_alive] or here
        if len(chosen) != 1:
            self.loop = None
        elif self.loop and _identity(self.loop.reports) == _identity(chosen[0]):
            self.loop.update(chosen[0])
        else:
            self.loop = LoopState(chosen[0])


def _identity(loop: LoopReports) -> str:
    return loop.main.topic("estimate")


def _deviations(covariance: Any) -> list[float]:
    return list(np.sqrt(np.maximum(covariance.diagonal(), 0.0)))


def _entry(place: int, message: Any) -> float | None:
    values = read_padded(message).data
    return values[place] if place < len(values) else None
