"""Signs that a regression model should not be trusted, in words that lead to the fix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ...findings import Finding, Severity, error, warning

_ENOUGH = 200  # samples, before the bits are judged; the plainer signs need a half or a quarter
_SIGNIFICANT = (
    5.0  # standard errors: judging is repeated so often that a false alarm must be very rare
)
_STUCK = 4  # times the longest earlier run of one value
_SILENT = 1000  # equal readings, which confirm nothing however long earlier runs were
_UNEXPECTED_RUN = 10.0  # Nats. A sound switch makes so unlikely a run once in 20,000 runs.
_RAREST = 1e-4  # the least probability believed, so that one stray bit cannot decide
_FEWEST = 10  # readings of the rarer value, to compare with a constant guess
# Shares of a constant guess's log loss: what a model must save, and what counts as a promise to.
_USEFUL, _PROMISING = 0.02, 0.05
# Shares of the expected log loss. A sound model that is still learning exceeds it somewhat.
_TOO_SURPRISING, _TOO_REGULAR = 0.6, 0.1
_FEW_SURPRISES = 4.0  # nats added to the deviation, which is near 0 where the bits are certain
_FLAT = 0.01  # the deviation of probabilities that are too steady to correlate with anything
# Correlations that matter, however many samples make a smaller one significant.
_OPPOSED, _SIDING = 0.1, 0.15
_NEAR_ZERO = 4.0  # deviations within which a coefficient may be zero
_NARROW = 0.4  # of the prior's deviation: an interval this wide says that it is small
_NEGLIGIBLE = 0.05  # of the prior's deviation, for a gain that gives no deviations
_FAINT = 0.5  # sigmas: a term that moves the output less than this is idle
_TOUCHING = 0.1  # deviations from the domain's bound
_TOUCHING_PRIOR = 1e-3  # the same in deviations of the prior, for a gain that gives none
_UNLEARNT = 0.1  # of a direction's prior variance
_SAMPLES_PER_TERM = 10  # before each direction should have been seen

STUCK = error(
    "bit_stuck",
    "the bit is stuck at {level} and has not changed for {count} samples",
    "check the switch and its wiring, or move the threshold or the input until the output crosses"
    " it",
)
UNCONFIRMED = warning(
    "model_unconfirmed",
    "the bit has stayed as the model expects for {count} samples, which confirms little",
    "bring the output to the threshold now and then, or move the threshold to it",
)
UNINFORMATIVE = error(
    "no_better_than_constant",
    "the predictions are no better than a constant guess",
    "check that the right signals are named, then delay and pairing, the signals' clocks or the "
    "table's time unit, and whether the plant lags (use plant.* or more lags)",
)
INVERTED = error(
    "bits_inverted",
    "the bits contradict the model, being 1 when it expects 0",
    "the wiring may be inverted (write 'not' before the bit's signal), or the domain has the "
    "wrong sign",
)
TOO_SURPRISING = error(
    "bits_too_surprising",
    "the bits contradict the model more often than its noise allows",
    "check for inverted wiring, raise noise.sigma or flip_probability, check delay, or add a "
    "missing term",
)
TOO_REGULAR = error(
    "bits_too_regular",
    "the bits are far more regular than the model expects",
    "lower noise.sigma",
)
STICKY = error(
    "bit_has_memory",
    "the bit keeps its state for longer than the model explains",
    "for a plant that lags use plant.*, and for a switch with a band set hysteresis; if only the "
    "noise is slow, the estimate holds",
)
ON_BOUND = error(
    "estimate_on_bound",
    "the estimate is pressed against the bound of its domain in {terms}",
    "check the switch, its polarity, the actuator, threshold and noise.sigma, and only then widen"
    " the domain",
)
WEAK_EXCITATION = warning(
    "weak_excitation",
    "weak excitation: the direction {direction} is unidentifiable so far, with {share} of its "
    "prior variance left",
    "vary those signals independently (in closed loop, set controller.dither), or drop a term",
)
ONE_SIDED = warning(
    "bounded_on_one_side",
    "the data give only {bounds}, so the estimate's size there comes from the domain",
    "record samples in which that term is active and the output is near the threshold",
)


def findings(
    estimator: Estimator, levels: Array, probabilities: Array, rung: int = 0, start: int = 0
) -> list[Finding]:
    """Judge a live loop. `probabilities` are those predicted for the switch at `rung`.

    Those before `start` were predicted by a θ that has since been replaced.

    The loop goes on whatever is found, so each finding is a warning.
    """
    if stuck := stuck_bit(levels, longest=_SILENT):
        run = _runs(levels)[-1]
        chances = np.clip(probabilities[-run:], _RAREST, 1 - _RAREST)
        surprise = run * _log_loss(levels[-run:] > rung, chances)
        found = [stuck if surprise > _UNEXPECTED_RUN else UNCONFIRMED.about(count=run)]
        found += estimator.findings
    else:
        faults, doubts = judge(estimator, levels, probabilities, rung, start=start)
        found = [*faults, *doubts]
    return [replace(finding, severity=Severity.WARNING) for finding in found]


def _runs(levels: Array) -> Array:
    """The lengths of the runs of one value."""
    return np.diff([-1, *np.flatnonzero(np.diff(levels)), len(levels) - 1])


def judge(
    estimator: Estimator,
    levels: Array,
    probabilities: Array,
    rung: int = 0,
    spreads: Array | None = None,
    start: int = 0,
) -> tuple[list[Finding], list[Finding]]:
    """Signs that the model is wrong, and lesser doubts. `spreads` are φ's deviations."""
    if stuck := stuck_bit(levels):  # every other sign follows from this, and would mislead
        return [stuck], estimator.findings
    recent = (start + len(levels)) // 2  # the first half may be the start, when nothing was known
    bits, chances = levels[recent:] > rung, probabilities[recent:]
    faults = [
        uninformative(bits, chances, idle_terms(estimator, spreads)),
        contradiction(bits, chances),
        sticky_bit(bits, chances) if estimator.names != ("1",) else None,
        on_bound(estimator),
    ]
    doubts = [*estimator.findings, weak_excitation(estimator), one_sided(estimator)]
    return list(filter(None, faults)), list(filter(None, doubts))


def stuck_bit(levels: Array, enough: int = _ENOUGH, longest: float = math.inf) -> Finding | None:
    """The present run of one value is far longer than any before it, or has reached `longest`."""
    runs = _runs(levels)
    if runs[-1] < min(max(enough, _STUCK * runs[:-1].max(initial=0)), longest):
        return None
    return STUCK.about(level=int(levels[-1]), count=runs[-1])


def uninformative(bits: Array, probabilities: Array, idle: bool) -> Finding | None:
    """A constant guess does as well, though the model promised more or its terms are `idle`.

    Otherwise that is by design: a bias alone, or a loop that holds the output steady.
    """
    if len(bits) < _ENOUGH // 4 or min(bits.sum(), len(bits) - bits.sum()) < _FEWEST:
        return None
    chance = np.clip(probabilities, _RAREST, 1 - _RAREST)
    constant = _log_loss(bits, bits.mean())
    gained = constant - _log_loss(bits, chance)
    promised = max(_log_loss(chance, chance.mean()) - _log_loss(chance, chance), 0.0)
    broken = promised > _PROMISING * constant and promised * len(bits) > 2 * _SIGNIFICANT**2
    if gained > _USEFUL * constant or not (idle or broken):
        return None
    return UNINFORMATIVE


def idle_terms(estimator: Estimator, spreads: Array | None = None) -> bool:
    """Whether there are terms beside the bias, and all are known to do next to nothing."""
    domain, theta, std = estimator.domain, estimator.theta, estimator.std
    prior = np.sqrt(domain.covariance.diagonal())
    small = _NEGLIGIBLE * prior if std is None else _NEAR_ZERO * std
    if spreads is None:
        # Where φ comes whole, the bias is first by custom.
        varying = ~np.isin(estimator.names, ("1", "theta[0]"))
        idle = (np.abs(theta) < small) & (small < _NARROW * prior)
    else:
        varying = spreads > 0
        idle = (np.abs(theta) < small) | (np.abs(theta) * spreads < _FAINT * estimator.sigma)
    # A controller's domain rules out an idle input.
    allowed = domain.margin(np.where(varying, 0.0, theta)) >= 0
    return bool(varying.any() and idle[varying].all() and allowed)


def _log_loss(ones: Array, chance: Array | float) -> float:
    return -float(np.mean(ones * np.log(chance) + (1.0 - ones) * np.log1p(-chance)))


def contradiction(bits: Array, probabilities: Array) -> Finding | None:
    """The bits oppose the predictions, or surprise them far more or less than they should."""
    if len(bits) < _ENOUGH // 2:
        return None
    ones, chance = bits.astype(float), np.clip(probabilities, _RAREST, 1 - _RAREST)
    if ones.std() > 0 and chance.std() > _FLAT:
        agreement = np.corrcoef(ones, chance)[0, 1]
        if agreement < -max(_OPPOSED, _SIGNIFICANT / math.sqrt(len(bits))):
            return INVERTED
    odds = np.log(chance / (1 - chance))
    excess = float((chance - ones) @ odds)  # log loss, less its expectation
    expected = -float(chance @ np.log(chance) + (1 - chance) @ np.log1p(-chance))
    doubt = math.sqrt((chance * (1 - chance)) @ odds**2) + _FEW_SURPRISES
    if excess > max(_SIGNIFICANT * doubt, _TOO_SURPRISING * expected):
        return TOO_SURPRISING
    if -excess > max(_SIGNIFICANT * doubt, _TOO_REGULAR * expected):
        return TOO_REGULAR
    return None


def sticky_bit(bits: Array, probabilities: Array) -> Finding | None:
    """The prediction errors side with the last bit, so the switch has a memory."""
    if len(bits) < _ENOUGH // 2 or not np.ptp(bits * 1):
        return None
    if follows(bits - probabilities, bits) < max(_SIDING, _SIGNIFICANT / math.sqrt(len(bits))):
        return None
    return STICKY


def follows(series: Array, past: Array) -> float:
    """The correlation of a series with another's value one sample earlier."""
    series, past = series - series.mean(), past - past.mean()
    return float(series[1:] @ past[:-1] / max(math.sqrt((series @ series) * (past @ past)), 1e-9))


def on_bound(estimator: Estimator) -> Finding | None:
    """A small step in some parameter would leave the domain."""
    domain, theta, std = estimator.domain, estimator.theta, estimator.std
    prior = np.sqrt(domain.covariance.diagonal())
    reach = _TOUCHING_PRIOR * prior if std is None else _TOUCHING * std
    if _age(estimator) < _ENOUGH // 4 or domain.margin(theta) > reach.max():
        return None
    pressed = [
        name
        for name, step in zip(estimator.names, np.diag(reach), strict=True)
        if min(domain.margin(theta + step), domain.margin(theta - step)) < 0
    ]
    if not pressed:
        return None
    return ON_BOUND.about(terms=", ".join(pressed[:6]))


def _age(estimator: Estimator) -> int:
    """The samples since θ last changed."""
    return estimator.samples - max(estimator.changes, default=0)


def _has_explored(estimator: Estimator) -> bool:
    return _age(estimator) >= _ENOUGH // 2 + _SAMPLES_PER_TERM * estimator.domain.size


def one_sided(estimator: Estimator) -> Finding | None:
    """Wherever some term is active, the bit has one value, which any larger θ explains as well."""
    if not _has_explored(estimator) or not (sides := estimator.unbounded_terms()):
        return None
    bounds = (f"{'a lower' if s > 0 else 'an upper'} bound for [{n}]" for n, s in sides.items())
    return ONE_SIDED.about(bounds=" and ".join([*bounds][:4]))


def weak_excitation(estimator: Estimator) -> Finding | None:
    """Some direction is hardly better known than at the start."""
    if not _has_explored(estimator):
        return None
    excitation = estimator.excitation()
    if excitation.remaining < _UNLEARNT:
        return None
    return WEAK_EXCITATION.about(
        direction=excitation.least_known, share=f"{excitation.remaining:.0%}"
    )
