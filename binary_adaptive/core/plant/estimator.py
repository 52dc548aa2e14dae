"""The estimator of plant.*: a bank of Kalman filters, one for each shape and dead time.

at each step:   x ← the input through each model         filters.py
                ŷ = Σ weight · gain · (x + φᵀθ)           predictor.py
at each flip:   θ, P and the weights learn that y = edge  flip.py
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from .. import switch
from . import nested, speed_change, start
from .channels import Channels
from .filters import FilterBank
from .flip import RUN_LENGTHS, Flip, FlipUpdate, Knowledge
from .forecast import Forecast
from .kalman import KalmanBank
from .predictor import Predictor
from .process_noise import LoadModel
from .pulses import SpuriousPulses
from .ranges import PlantRanges, width
from .state import INVERSE_GAIN, LOAD, OUTPUT, Moment, StateModel

# The least span, in noise deviations. It matters if the threshold lies at the offset.
_MIN_SPAN = 10.0
_WIDE_BAND = 3.0  # Noise alone cannot cross a band that is wider than this many noise deviations.
_UNKNOWN_STD = 1e4  # The standard deviation of an unknown position, in spans.
_CHATTER_TIME = 0.25  # Flips closer than this share of the least time constant count as one.
# The initial state is estimated from this many flips, since later ones say nothing of it.
_START_SWITCHINGS = 10
_NO_INPUT = 1e-12  # A smaller input is a rounding error, and gives no scale.
# Even an undisturbed lag may meet a sudden load or a fault. The RMS error to expect of those is the
# larger of these shares of the span and of the band. A larger share shortens the rest between two
# flips inside the band.
_UNSEEN_OF_SPAN, _UNSEEN_OF_BAND = 0.007, 0.18
_STEADY_NOISE = 0.11  # Below this relative process noise, the load is steady and may be lasting.
_REUSED_BYTES = 2**24  # This is more than the temporary arrays of one flip need.


class PlantEstimator:
    """Call `begin` with the first reading, then `advance` and `update` for each later one.

    A level is the number of switches that are on, and a threshold is the middle of a switch's band.
    `flip_probability` is that of a spurious reading.
    """

    def __init__(
        self,
        ranges: PlantRanges,
        period: float,
        sigma: float,
        band: float,
        flip_probability: float = 0.0,
    ) -> None:
        # Once glibc has freed a block, it reuses the memory of smaller ones; see M_MMAP_THRESHOLD
        # in mallopt(3). Otherwise page faults in the copies of P take a third of each flip's time.
        np.empty(_REUSED_BYTES, np.uint8)
        self.ranges, self.period, self.sigma, self.band = ranges, period, sigma, band
        self.names, self.model = ranges.names, StateModel(ranges, sigma, band)
        self.filters = FilterBank(ranges, period, self.model.channel_count)
        self._channels = Channels(self.model, self.filters.shapes.time_constants)
        self._update = FlipUpdate(self.model, self.filters)
        self.pulses = SpuriousPulses(flip_probability)
        self.frozen = False  # If so, flips correct the output and the load, but not the model.
        # The first reading of a flip that the debounce has not yet accepted.
        self._flip: Moment | None = None
        self._votes, self._surprising = 0, False
        self.reset()

    def reset(self) -> None:
        """Forget all data."""
        theta, P = (np.repeat(x[..., None], self.filters.size, axis=-1) for x in self.model.prior())
        bank = KalmanBank(theta, P, self.filters.log_prior)
        self.known = self._before_flip = Knowledge(bank, np.zeros((2, RUN_LENGTHS)))
        self.samples = 0
        self.level: int | None = None  # It is None until `begin`.
        self._signals: Sequence[float] = ()
        self._largest_input = 0.0
        self.seen_loads = 0.0, 0.0  # The least and the greatest steady load so far.
        self.pulses.forget()

    def begin(self, level: int, threshold: Any) -> None:
        """Start a run from its first reading. The earlier input, and so the state, is unknown."""
        self.level, self._threshold, self.flip_direction = level, threshold, 0.0
        self._counted_at, self._usual_loads = -math.inf, (0.0, 0.0)
        # How far each of the last two flips moved the load from its prediction.
        self._load_revisions = 0.0, 0.0
        self.filters.restart(self._channels.restart(self._signals))
        self._now, bank = Moment(0.0, 0.0, self.filters.now()), self._lasting_bank()
        self._weights = nested.weighed(bank, self.model.no_wall).weights
        self.loads = self._load_model()
        if self.known.switchings:  # The load may have come or gone since the last run.
            change = width(self.ranges.offset) / 2 * bank.theta[INVERSE_GAIN]
            bank = bank.widened([LOAD], change**2 + bank.theta[LOAD] ** 2)
        known = replace(self.known, bank=bank, intensity=self.loads.first_intensity(), at_rest=())
        model, span, rest = self.model, self.loads.span, self.ranges.typical_offset(self._signals)
        if self.ranges.integrates:
            known = replace(known, bank=start.anywhere(model, bank, span, threshold, self.quiet))
        else:
            known = start.settled(model, known, span, self.quiet, rest, self._now.responses)
        self.known = self._before_flip = known
        self._predict_from(self._now)

    def advance(self, value: float, seconds: float, signals: Sequence[float] = ()) -> None:
        """Advance the models by `seconds`, during which the input and signals had these values."""
        unknown, self._signals = len(signals) > len(self._signals), signals
        if unknown and self.level is not None:
            self.begin(self.level, self._threshold)
        values = self._channels.advance(value, seconds, signals, self.predictor.actuator)
        self.filters.advance(values, seconds)
        size = abs(float(values[0, 0]))
        self._largest_input = max(self._largest_input, size)
        travel = self._now.travel + size * seconds
        self._now = Moment(self.filters.time, travel, self.filters.now())
        self.predictor.follow(self._now, self.quiet)

    def update(self, level: int, threshold: Any) -> None:
        """Learn from the switches' state now."""
        assert self.level is not None
        self.samples += not self.frozen
        self._threshold, rising = threshold, level > self.level
        surprising = self.predictor.is_surprised_at(self.quiet[rising])
        # Within one reading, the output cannot cross a wide band and return.
        greatest_move = self.loads.span * self.period / self.loads.time
        wide = self.band > max(_WIDE_BAND * self.sigma, greatest_move)
        self.pulses.note(level, wide or self._surprising)
        # A flip may be a spurious pulse, so later readings must confirm it. See pulses.py.
        self._votes += -2 if level == self.level else 1
        if self._votes <= 0:
            self._last, self._flip, self._votes = self._now, None, 0
            self.predictor.agree(self.quiet)
            return
        if self._flip is None:
            self._flip, self._surprising = self._now, surprising
        if level != self.level and self._votes >= self.pulses.votes_needed(self._surprising):
            edge = switch.quiet_range(threshold, self.band, level - (1 if rising else -1))[rising]
            self.level = level
            self._learn(Flip(self._since, self._last, self._flip, edge, 1.0 if rising else -1.0))

    def adopt(self, level: int) -> None:
        """Accept the switches' state without learning from its change."""
        if level != self.level:
            self.level = level
            self._predict_from(self._since)
        self._last = self._now
        self.predictor.agree(self.quiet)

    def unlearn(self) -> None:
        """Undo the last flip, which a breaking wire may have caused."""
        self.known = self._before_flip
        self.pulses.forget()
        if self.level is not None:
            self.begin(self.level, self._threshold)

    def merge(self, other: PlantEstimator) -> None:
        """Average with another estimator of the same run, which is taken to be equally likely.

        The variance then holds their difference, until later flips decide between them.
        """
        banks = self._lasting_bank(), other._lasting_bank()
        totals = (logsumexp(nested.weighed(b, self.model.no_wall).log_weights) for b in banks)
        each = np.array([b.log_weights - total for b, total in zip(banks, totals, strict=True)])
        both = np.logaddexp(*each)
        bank = replace(KalmanBank.merged(banks, np.exp(each - both)), log_weights=both)
        # Flips like those of earlier runs must count again, as the plant may be a new one.
        self.known = self._before_flip = replace(self.known, bank=bank, repeats=other.known.repeats)
        self._predict_from(self._since)

    def probability(self, threshold: Any) -> float:
        """The chance that the switch, or a ladder's middle one, is on now, before it is read."""
        edges = switch.edges(threshold, self.band, self.level or 0)
        middle = edges[len(edges) // 2] if isinstance(edges, list) else edges
        return self.predictor.chance_above(middle)

    def forecast(self) -> Forecast:
        """The present and the predicted output, with all that the control law needs."""
        unseen = max(_UNSEEN_OF_SPAN * self.loads.span, _UNSEEN_OF_BAND * self.band)
        return self.predictor.forecast(
            self._signals,
            self._channels.idle(self._signals),
            self._usual_loads,
            flip_direction=self.flip_direction,
            unseen_error=self.ranges.balance(unseen),
            load_revision=sum(self._load_revisions),
            noisy=self.pulses.noisy,
        )

    @property
    def process_noise(self) -> float:
        """The relative process noise: near 0 while flips come on time, and over 1 if disturbed."""
        return self.loads.relative(self.known.intensity)

    @property
    def stroke(self) -> float:
        """The distance between the outermost switches, which is 0 for one switch."""
        return switch.stroke(self._threshold)

    @property
    def quiet(self) -> tuple[float, float]:
        """The range of outputs in which no switch changes."""
        return switch.quiet_range(self._threshold, self.band, self.level or 0)

    def _lasting_bank(self) -> KalmanBank:
        """The bank, averaged over whether this run began at rest."""
        return nested.averaged(self.known.bank, self.known.at_rest)

    def _learn(self, flip: Flip) -> None:
        self._before_flip, self.loads = self.known, self._load_model()
        known = self.known
        if self.ranges.integrates and not self.flip_direction:
            # The initial position was a guess, so the first flip must not change the speed.
            anywhere = _UNKNOWN_STD * self.loads.span * known.bank.theta[INVERSE_GAIN]
            known = replace(known, bank=known.bank.widened([OUTPUT], anywhere**2))
            flip = flip._replace(since=flip.since._replace(travel=flip.after.travel))
        self.known = self._update(known, self._weights, flip, self.loads, self.frozen)
        self.flip_direction = flip.side
        apart = flip.after.time - self._counted_at >= _CHATTER_TIME * self.ranges.time_constant[0]
        if apart and not self.frozen:
            self._counted_at = flip.after.time
            self.known = replace(self.known, switchings=self.known.switchings + 1)
        if self.known.at_rest and self.known.switchings >= _START_SWITCHINGS:
            way = flip.edge - self.ranges.typical_offset(self._signals)
            bank = start.weighed_by_start(self.model, self._lasting_bank(), self.loads.span, way)
            self.known = replace(self.known, bank=bank, at_rest=())
        expected = self.predictor.expected_load
        self._predict_from(flip.after)
        revision = self.ranges.balance(self.predictor.expected_load - expected)
        self._load_revisions = self._load_revisions[1], revision
        if self.process_noise < _STEADY_NOISE:
            self._usual_loads = self.predictor.loads_within_range()
            seen = (*self.seen_loads, *self._usual_loads)
            self.seen_loads = min(seen), max(seen)

    def _load_model(self) -> LoadModel:
        """The process noise model, scaled by the present estimates of the lag and the gain."""
        bank, span = self.known.bank, self.ranges.span(self._threshold, self.band, self._signals)
        lag = float(self._weights @ self.filters.lags)
        scale = float(self._weights @ bank.theta[INVERSE_GAIN])
        largest = self._largest_input if self._largest_input > _NO_INPUT else 1.0
        return self.ranges.load_model(max(span, _MIN_SPAN * self.sigma), lag, 1 / scale, largest)

    def _predict_from(self, since: Moment) -> None:
        """Start a new prediction from the moment for which the filters' state is valid."""
        bank, cases = self.known.bank, self.known.at_rest + self.model.no_wall
        self._weights = nested.weighed(bank, cases).weights
        self.loads = self._load_model()
        load = self._weights @ (bank.theta[LOAD] / bank.theta[INVERSE_GAIN])
        self.known = replace(self.known, intensity=self.loads.bounded(self.known.intensity, load))
        state = self.known, self._weights, since, self.loads, self._largest_input
        self.predictor = Predictor(self.model, self.filters, *state)
        self.predictor.follow(self._now, self.quiet)
        self._since, self._last = since, self._now
        self._flip, self._votes, self._surprising = None, 0, False

    def fingerprint(self) -> dict[str, Any]:
        """The settings that give a saved state its meaning."""
        ranges = {f"plant.{name}": list(each) for name, each in self.ranges.by_name.items()}
        others = {"sample_period": self.period, "hysteresis": self.band}
        return {"names": list(self.names), **ranges, **others}

    def state(self) -> dict[str, Any]:
        """The learnt model, for a checkpoint. It omits the plant's state, which soon goes stale."""
        known = self.known
        counts = {"switchings": known.switchings, "samples": self.samples}
        return {**vars(self._lasting_bank()), "repeats": known.repeats, **counts}

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the learnt model from the result of `state`."""
        bank = KalmanBank(state["theta"], state["P"], state["log_weights"])
        change = speed_change.at_resume(self.model, bank) if self.ranges.is_axis else 0.0
        self.known = self._before_flip = Knowledge(
            bank, state["repeats"], int(state["switchings"]), untested_change=change
        )
        self.samples, self.level = int(state["samples"]), None
