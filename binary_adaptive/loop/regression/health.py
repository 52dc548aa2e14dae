"""Health checks of a regression model: signs that its estimate should not be trusted."""

from __future__ import annotations

import math

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ...findings import Finding, error, warning

ENOUGH = 200  # The samples that the checks need. The simpler ones need a half or a quarter.
SIGNIFICANT = 5.0  # In standard errors. It is high because the checks are repeated so often.
_STUCK = 4  # A run of equal readings is stuck at this many times the longest earlier run.
_SILENT = 1000  # A run of this length is reported, however long the earlier runs were.
_UNEXPECTED_RUN = 10.0  # Nats. A sound switch makes so unlikely a run once in 20,000 runs.
_RAREST = 1e-4  # Probabilities are kept this far from 0 and 1, so one wrong bit cannot decide.
_FEWEST = 10  # The comparison with a constant guess needs so many readings of the rarer value.
# Shares of a constant guess's log loss: the least that a model must save, and the expected saving
# above which it is held to that.
_USEFUL, _PROMISING = 0.02, 0.05
# Shares of the expected log loss by which the real one may be higher and lower. A sound model that
# is still learning exceeds it somewhat.
_TOO_SURPRISING, _TOO_REGULAR = 0.6, 0.1
_FEW_SURPRISES = 4.0  # Nats added to the log loss's deviation, which is near 0 for certain bits.
_FLAT = 0.01  # Probabilities with a smaller standard deviation count as constant.
# Smaller correlations are ignored even if significant: of the bits with the predictions, and of the
# prediction errors with the previous bit.
_OPPOSED, _SIDING = 0.1, 0.15
_NEAR_ZERO = 4.0  # A coefficient within this many standard deviations of zero may be zero.
_NARROW = 0.4  # It is known to be small if that interval is below this share of the prior's.
_NEGLIGIBLE = 0.05  # The interval as a share of the prior's deviation, if the gain gives none.
_FAINT = 0.5  # A term that moves the output by fewer noise deviations has no effect.
_TOUCHING = 0.1  # An estimate within this many standard deviations of a bound is on it.
_TOUCHING_PRIOR = 1e-3  # The same in deviations of the prior, if the gain gives none.
_UNLEARNT = 0.1  # A direction with more than this share of its prior variance is not learnt.
_SAMPLES_PER_TERM = 10  # Each direction should have been excited after so many.

STUCK = error(
    "bit_stuck",
    "the bit is stuck at {level} and has not changed for {count} samples",
    "check the switch and its wiring, or move the threshold or the input until the output crosses"
    " it",
)
UNCONFIRMED = warning(
    "model_unconfirmed",
    "the bit has not changed for {count} samples, as the output is far from the threshold, so a "
    "new load or a stuck switch would go unnoticed",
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
    "noise.sigma is probably too large, so lower it",
)
STICKY = error(
    "bit_has_memory",
    "the bit keeps its state for longer than the model explains",
    "for a plant that lags use plant.*, and for a switch with a band set hysteresis; if only the "
    "noise is slow, the estimate holds",
)
ON_BOUND = error(
    "estimate_on_bound",
    "the estimate of {terms} is at a bound of the domain",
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
    """The errors and warnings of a live loop, in which a long run of one value may be normal.

    `probabilities` are those predicted for the switch at `rung`. Those before `start` were
    predicted by a θ that has since been replaced.
    """
    if not (run := stuck_run(levels, longest=_SILENT)):
        faults, warnings = check_model(estimator, levels, probabilities, rung, start=start)
        return [*faults, *warnings]
    chances = np.clip(probabilities[-run:], _RAREST, 1 - _RAREST)
    is_unexpected = run * _log_loss(levels[-run:] > rung, chances) > _UNEXPECTED_RUN
    finding = STUCK if is_unexpected else UNCONFIRMED
    return [finding.about(level=int(levels[-1]), count=run), *estimator.findings]


def check_model(
    estimator: Estimator,
    levels: Array,
    probabilities: Array,
    rung: int = 0,
    spreads: Array | None = None,
    start: int = 0,
) -> tuple[list[Finding], list[Finding]]:
    """The errors and the warnings. `spreads` are the standard deviations of φ's terms."""
    if stuck := stuck_bit(levels):  # Every other finding would follow from this one.
        return [stuck], estimator.findings
    recent = (start + len(levels)) // 2  # The first half may precede the learning.
    bits, chances = levels[recent:] > rung, probabilities[recent:]
    faults = [
        uninformative(bits, chances, idle_terms(estimator, spreads)),
        contradiction(bits, chances),
        sticky_bit(bits, chances) if estimator.names != ("1",) else None,
    ]
    errors, warnings = check_estimate(estimator)
    return [*filter(None, faults), *errors], warnings


def check_estimate(estimator: Estimator) -> tuple[list[Finding], list[Finding]]:
    """The errors and the warnings that need no record of the readings."""
    warnings = [*estimator.findings, weak_excitation(estimator), one_sided(estimator)]
    return list(filter(None, [on_bound(estimator)])), list(filter(None, warnings))


def stuck_run(levels: Array, enough: int = ENOUGH, longest: float = math.inf) -> int:
    """The length of the present run of one value if it is stuck, and otherwise 0.

    It is stuck if it is far longer than any run before it, or has reached `longest`.
    """
    if len(levels) < enough or (levels[-enough:] != levels[-1]).any():
        return 0
    *earlier, run = np.diff([-1, *np.flatnonzero(np.diff(levels)), len(levels) - 1]).tolist()
    return run if run >= min(_STUCK * max(earlier, default=0), longest) else 0


def stuck_bit(levels: Array, enough: int = ENOUGH) -> Finding | None:
    """The finding for a `stuck_run`."""
    run = stuck_run(levels, enough)
    return STUCK.about(level=int(levels[-1]), count=run) if run else None


def uninformative(bits: Array, probabilities: Array, idle: bool) -> Finding | None:
    """A constant guess predicts as well, although the model expected to do better or is `idle`.

    In other cases that is normal, as with a bias alone, or a loop that holds the output steady.
    """
    if len(bits) < ENOUGH // 4 or min(bits.sum(), len(bits) - bits.sum()) < _FEWEST:
        return None
    chance = np.clip(probabilities, _RAREST, 1 - _RAREST)
    constant = _log_loss(bits, bits.mean())
    if constant - _log_loss(bits, chance) > _USEFUL * constant:
        return None
    promised = max(_log_loss(chance, chance.mean()) - _log_loss(chance, chance), 0.0)
    broken = promised > _PROMISING * constant and promised * len(bits) > 2 * SIGNIFICANT**2
    return UNINFORMATIVE if idle or broken else None


def idle_terms(estimator: Estimator, spreads: Array | None = None) -> bool:
    """Whether there are terms beside the bias, and all are known to do next to nothing."""
    domain, theta, std = estimator.domain, estimator.theta, estimator.std
    prior = np.sqrt(domain.covariance.diagonal())
    small = _NEGLIGIBLE * prior if std is None else _NEAR_ZERO * std
    if spreads is None:
        # Where φ comes whole, the bias is first by custom.
        varying = np.array([name not in ("1", "theta[0]") for name in estimator.names])
        idle = (np.abs(theta) < small) & (small < _NARROW * prior)
    else:
        varying = spreads > 0
        idle = (np.abs(theta) < small) | (np.abs(theta) * spreads < _FAINT * estimator.sigma)
    varying &= (prior > 0) | (theta != 0)  # A term that is pinned at 0 is not in the model.
    if not (varying.any() and idle[varying].all()):
        return False
    return domain.margin(np.where(varying, 0.0, theta)) >= 0  # A controller's domain forbids it.


def _log_loss(ones: Array, chance: Array | float) -> float:
    return -float(np.mean(ones * np.log(chance) + (1.0 - ones) * np.log1p(-chance)))


def contradiction(bits: Array, probabilities: Array) -> Finding | None:
    """The bits oppose the predictions, or surprise them far more or less than they should."""
    if len(bits) < ENOUGH // 2:
        return None
    ones, chance = bits.astype(float), np.clip(probabilities, _RAREST, 1 - _RAREST)
    opposed = -max(_OPPOSED, SIGNIFICANT / math.sqrt(len(bits)))
    if _correlation(ones, chance) < opposed and chance.std() > _FLAT:
        return INVERTED
    odds = np.log(chance / (1 - chance))
    excess = float((chance - ones) @ odds)  # This is the log loss minus its expectation.
    expected = -float(chance @ np.log(chance) + (1 - chance) @ np.log1p(-chance))
    uncertainty = math.sqrt((chance * (1 - chance)) @ odds**2) + _FEW_SURPRISES
    if excess > max(SIGNIFICANT * uncertainty, _TOO_SURPRISING * expected):
        return TOO_SURPRISING
    if -excess > max(SIGNIFICANT * uncertainty, _TOO_REGULAR * expected):
        return TOO_REGULAR
    return None


def sticky_bit(bits: Array, probabilities: Array) -> Finding | None:
    """The prediction errors correlate with the previous bit, as with hysteresis or a lag."""
    if len(bits) < ENOUGH // 2:
        return None
    least = max(_SIDING, SIGNIFICANT / math.sqrt(len(bits)))
    return STICKY if follows(bits - probabilities, bits) >= least else None


def follows(series: Array, past: Array) -> float:
    """The correlation of a series with another's value one sample earlier."""
    return _correlation(series, past, lag=1)


def _correlation(series: Array, other: Array, lag: int = 0) -> float:
    series, other = series - series.sum() / len(series), other - other.sum() / len(other)
    product = series[lag:] @ other[: len(other) - lag]
    return float(product / max(math.sqrt((series @ series) * (other @ other)), 1e-9))


def on_bound(estimator: Estimator) -> Finding | None:
    """A small step in some parameter would leave the domain."""
    domain, theta, std = estimator.domain, estimator.theta, estimator.std
    prior = np.sqrt(domain.covariance.diagonal())
    reach = _TOUCHING_PRIOR * prior if std is None else _TOUCHING * std
    is_far = domain.MARGIN_IS_DISTANCE and domain.margin(theta) > reach.max()
    if is_far or _age(estimator) < ENOUGH // 4:
        return None
    pressed = [
        name
        for name, step in zip(estimator.names, np.diag(reach), strict=True)
        if min(domain.margin(theta + step), domain.margin(theta - step)) < 0
    ]
    return ON_BOUND.about(terms=", ".join(pressed[:6])) if pressed else None


def _age(estimator: Estimator) -> int:
    """The samples since θ last changed."""
    return estimator.samples - max(estimator.changes, default=0)


def _has_explored(estimator: Estimator) -> bool:
    return _age(estimator) >= ENOUGH // 2 + _SAMPLES_PER_TERM * estimator.domain.size


def one_sided(estimator: Estimator) -> Finding | None:
    """Wherever some term is active, the bit has one value, which any larger θ explains as well."""
    if not _has_explored(estimator) or not (sides := estimator.unbounded_terms()):
        return None
    bounds = (f"{'a lower' if s > 0 else 'an upper'} bound for [{n}]" for n, s in sides.items())
    return ONE_SIDED.about(bounds=" and ".join([*bounds][:4]))


def weak_excitation(estimator: Estimator) -> Finding | None:
    """Some direction is hardly better known than at the start."""
    if not _has_explored(estimator) or not (found := estimator.unlearnt_direction(_UNLEARNT)):
        return None
    return WEAK_EXCITATION.about(direction=found[0], share=f"{found[1]:.0%}")
