"""The signals that make up a sample, and the counts of what became of the messages."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from ..core.regression.regressors import Term, arguments_of, signals_of, uses_of
from ..findings import Finding, warning
from .fields import BadMessage, ImpossibleLadder, Signal

if TYPE_CHECKING:
    from .sampling import Sampling
    from .screening import Outlier
    from .ties import Decision

REGRESSOR, BIT, INDEXED_BIT = "regressor", "binary_sensor", "binary_sensor_indexed"
THRESHOLD = "threshold"

REJECTED = warning(
    "message_rejected", "a value was rejected ({cause})", "check the signal's name and its sender"
)

UNUSABLE = "a value is missing or unusable"
OVERDUE = "a message was lost, or later than patience allows"
NO_THRESHOLD = "the threshold is unknown"
NO_STATE = "the switch's state is not known yet"
WARMING_UP = "a signal or its lags had not begun"
AT_START = (NO_THRESHOLD, NO_STATE, WARMING_UP)  # Every run begins with a few such skips.

UNREAD = -1  # The level of a sample that has no reading.
UNSENT = math.inf  # This stands for the command of a controller that has died.

Threshold = float | list[float]
Clip = tuple[float, float]  # The least and the greatest value that a sensor can show.
Times = tuple[int, int, int]  # A message's stamp or 0, when it was sent, and when it arrived.
Values = list[tuple[str, Any]]  # The signals of one message.


class Skip(Exception):
    """This sample cannot be made."""


@dataclass(slots=True)
class Sample:
    """The arguments of `Estimator.update`, and the full-precision output if there is one."""

    phi: Sequence[float]
    level: int
    threshold: Threshold
    measured: float = float("nan")
    time: float = float("nan")  # The time of the reading, in seconds on the pairing's clock.
    # The middle of the switch's band, if `threshold` is one of its edges.
    middle: Threshold | None = None
    # The sample is UNREAD because a ladder's switches contradict each other.
    impossible: bool = False
    sources: Sequence[float] = ()  # The values of `Wiring.lookups`, from which φ was derived.
    window: int = 0  # Unless it is 0, the samples of this window may yet be paired anew.
    # The limits of a sensor that clips. `measured` is then the reading, and lies within them.
    clip: Clip | None = None
    log_time: float = float("nan")  # In a replay, `time` on the log's own clock.

    def copy(self, window: int = 0) -> Sample:
        """Copy a sample that has a reading, and to which no band has been applied yet."""
        read = self.phi, self.level, self.threshold, self.measured, self.time
        return Sample(*read, None, False, self.sources, window, self.clip, self.log_time)


Emit = Callable[[Sample], None]


class Listeners(NamedTuple):
    """What a pairing's caller wants to hear besides the samples, and when.

    Attributes:
        from_log: Hold samples back, until `finish` at the latest, so that later samples can help
            to check them.
        on_outlier: Gets each outlier, which the tally then does not report.
        on_withheld: Gets each live sample that is not emitted at once, since it still shows that
            the switch is alive.
        on_tie: Gets the decision of each tie, with the samples that must be learnt again.
    """

    from_log: bool = False
    on_outlier: Callable[[Outlier], None] | None = None
    on_withheld: Emit | None = None
    on_tie: Callable[[Decision], None] | None = None


@dataclass
class Wiring:
    """The pairing's settings. Durations are in seconds, and 0 turns one off."""

    sampling: Sampling
    pairing: str = "time"
    terms: Sequence[Term] | None = None  # If this is None, φ arrives whole on `regressor`.
    size: int | None = None  # If this is None, the first regressor sets the size.
    bits: Sequence[str] = ()
    measured: str | None = None  # A full-precision signal from which the reading is derived.
    clip: Clip | None = None  # The limits of `measured`, if it is learnt from as a number.
    # A signal that is measured beside a real switch, only to score a replay.
    scored: str | None = None
    threshold: Threshold | None = 0.0  # It holds until `threshold_signal` has a value.
    threshold_signal: str | None = None
    commanded: str = "control_input"  # A command is never an outlier, and never goes stale.
    hysteresis: float = 0.0
    samples_changes: bool = False  # Each change of a switch makes an extra sample.
    # The reach of each signal that has one (see outliers.py).
    reaches: Mapping[str, float] = field(default_factory=dict)
    resting_level: int | None = None  # It is assumed for on-change switches that are silent.
    delay: float = 0.0
    delay_is_stated: bool = False
    debounce: float = 0.0
    max_age: float = 0.0
    sample_period: float = 0.0
    # The longest wait for a message that is due. It is the parameter `patience`.
    max_wait: float = 0.05
    controlled: bool = False  # Our controller is running, so `commanded` answers the readings.
    lockstep: bool = False  # The caller reads the switch and sends the input in turn.
    use_stamps: bool = True
    use_sending_times: bool = True  # Whether to use the sending times that a bag holds.

    @cached_property
    def sensors(self) -> list[str]:
        """The signals that carry the reading."""
        default = INDEXED_BIT if self.pairing == "step" else BIT
        return [self.measured] if self.measured else list(self.bits) or [default]

    @cached_property
    def sources(self) -> list[str]:
        """The signals that carry the regressor."""
        whole = self.terms is None or self.pairing == "step"
        return [REGRESSOR] if whole else list(self.depths)

    @cached_property
    def formulas(self) -> Sequence[Term]:
        """The terms, if the sampling evaluates them. Otherwise each term is a signal's name."""
        return (self.sampling.at_instant and self.terms) or ()

    @cached_property
    def depths(self) -> dict[str, int]:
        """The number of earlier values of each signal that φ needs."""
        if self.formulas:
            return signals_of(self.formulas)
        return dict.fromkeys(map(str, self.terms or ()), 0)

    @cached_property
    def lookups(self) -> list[tuple[str, int, int]]:
        """Each value that derived terms need, as (signal, lag, messages further back)."""
        terms = () if self.pairing == "step" else self.formulas
        uses = uses_of(terms) if any(term.is_derived for term in terms) else []
        return sorted({(x.signal, x.lag, back) for x in uses for back in range(x.order + 1)})

    @cached_property
    def timed(self) -> set[str]:
        """The signals that appear in a `diff` or a `lowpass`."""
        return arguments_of(self.formulas, "diff", "lowpass")

    @cached_property
    def trigger(self) -> str:
        """The signal whose messages make samples, under `time` and `hold`."""
        return (self.sources if self.pairing == "hold" else self.sensors)[0]

    @property
    def clocked(self) -> bool:
        """Whether only the clock makes samples, so that the trigger's messages make none."""
        return self.sampling.periodic and self.pairing == "hold"

    @property
    def clock_period(self) -> float:
        """The seconds between the samples that the clock makes, or 0 if it makes none."""
        return self.sample_period * self.sampling.periodic

    @cached_property
    def held(self) -> set[str]:
        """The signals that are sent only on change, so that their last value stays true."""
        switches = self.sensors if self.pairing == "hold" else ()
        return {*switches, *filter(None, [self.threshold_signal])} - set(self.sources)

    @cached_property
    def arrays(self) -> set[str]:
        """The signals that are padded arrays."""
        if self.pairing == "step":
            return {REGRESSOR, *self.sensors}
        return {REGRESSOR} if self.terms is None else set()

    @cached_property
    def signals(self) -> list[Signal]:
        """All signals, each listed once."""
        texts = [*self.sources, *filter(None, [self.threshold_signal]), *self.sensors]
        signals = map(Signal.parse, dict.fromkeys([*texts, *filter(None, [self.scored])]))
        measured = self.measured or self.scored
        return [replace(each, unbounded=each.text == measured) for each in signals]

    @cached_property
    def topics(self) -> dict[str, str]:
        """The topic of each signal."""
        return {signal.text: signal.topic for signal in self.signals}

    @cached_property
    def optional(self) -> str | None:
        """The threshold's signal, if a fixed threshold can stand in for it."""
        return self.threshold_signal if self.threshold is not None else None

    @property
    def uses_durations(self) -> bool:
        """Whether more than the order of messages matters."""
        return self.pairing != "step" and bool(
            self.delay or self.debounce or self.max_age or self.sample_period or self.timed
        )

    @property
    def looks_back(self) -> bool:
        """Whether a sample needs values from before its own time."""
        return bool(self.delay or self.timed) or any(self.depths.values())

    def is_command(self, signal: str) -> bool:
        """Whether a signal is `controller.input`, in whichever namespace."""
        return _bare_name(signal) == _bare_name(self.commanded)

    def expected_columns(self) -> list[str]:
        """The names to look for in a table, before its columns can say what each term is."""
        terms = [each for term in self.formulas for each in term.readings()]
        signals = replace(self, terms=terms or self.terms).signals
        return [each.name for each in signals if each.text != self.optional]

    def among(self, column_like: Callable[[str], str | None]) -> Wiring:
        """The wiring for a log, where a column or topic may look like a term. See `Term.among`."""
        if not self.formulas:
            return self

        def name_like(text: str) -> str | None:
            """A signal may have modifiers, as in `not door-open`."""
            return column_like(text) or column_like(Signal.parse(text).name)

        return replace(self, terms=[term.among(name_like) for term in self.formulas])

    def with_fixed_threshold(self) -> Wiring:
        """The wiring without the threshold's signal, if that is optional."""
        return replace(self, threshold_signal=None) if self.optional else self

    def refuse_reading_in(self, terms: Sequence[Term]) -> None:
        """Raise ValueError if the present reading would be used to explain itself."""
        for signal, lag, _ in uses_of(terms):
            if signal in self.sensors and not (lag or self.delay):
                raise ValueError(f"{signal} is the reading and also in regressors: use {signal}@1")

    def level(self, values: Sequence[float], threshold: Threshold) -> int:
        """The number of thresholds reached, from the sensors' values."""
        value = values[0]
        if isinstance(threshold, list):
            return self._ladder_level(values, threshold)
        if self.measured:
            return int(value >= threshold)
        if len(values) == 1 and (value == 0.0 or value == 1.0):
            return 1 if value else 0
        raise BadMessage(
            f"{self.sensors[0]} gave {', '.join(f'{v:g}' for v in values):.60}, but a bit is one 0 "
            "or 1: add a comparison such as ==4 or >0.5, a mask such as &4, or give a threshold "
            "for each level"
        )

    def _ladder_level(self, values: Sequence[float], rungs: list[float]) -> int:
        if self.measured:
            return bisect_right(rungs, values[0])
        if len(values) == 1 and values[0] in range(len(rungs) + 1):
            return int(values[0])
        level = list(values).count(1)
        if list(values) != [1] * level + [0] * (len(rungs) - level):
            raise ImpossibleLadder(
                f"the ladder read {list(values)!s:.60}: expected a level from 0 to {len(rungs)}, "
                "or ones then zeros from the lowest switch up"
            )
        return level


def _bare_name(signal: str) -> str:
    return signal.rpartition("/")[2].removesuffix(".data")


@dataclass
class Tally:
    """Counts what became of the messages. `on_finding` gets each problem as it happens."""

    on_finding: Callable[[Finding], None] = lambda finding: None
    samples: int = 0
    rejected: int = 0  # This counts messages, and not samples.
    duplicates: int = 0
    thinned: int = 0
    restarts: int = 0
    # The samples that could not be made, by reason.
    skipped: Counter[str] = field(default_factory=Counter)
    # Warnings that the estimate may be wrong, by topic. Each holds until it is removed.
    standing: dict[str, Finding] = field(default_factory=dict)
    _first: dict[tuple[str, str], Finding] = field(default_factory=dict)

    @property
    def findings(self) -> list[Finding]:
        """The first finding of each code and subject."""
        return list(self._first.values())

    def report(self, finding: Finding, subject: str = "") -> None:
        """Record a problem. `subject`, such as a signal, separates findings with one code."""
        self._first.setdefault((finding.code, subject), finding)
        self.on_finding(finding)

    def withdraw(self, code: str, subject: str) -> None:
        """Drop a finding that later data have answered."""
        self._first.pop((code, subject), None)

    def reject(self, cause: str) -> None:
        """Count a message that cannot be used."""
        self.rejected += 1
        self.report(REJECTED.about(cause=cause))

    def skip(self, reason: str, count: int = 1) -> None:
        """Count samples that could not be made."""
        if count:
            self.skipped[reason] += count

    def drop(self, reason: str, count: int = 1) -> None:
        """Count samples that were made as skipped after all."""
        self.samples -= count
        self.skip(reason, count)
