"""Signs that the estimate should not be trusted, in words that lead to the fix."""

from __future__ import annotations

import math

import numpy as np

from ..core.checks import Array
from ..core.estimator import Estimator

_ENOUGH = 200  # samples, before the bits are judged
_SILENT = 1000  # equal readings
_SURE = 5.0  # standard errors


def findings(estimator: Estimator, levels: Array, probabilities: Array, rung: int = 0) -> list[str]:
    """Judge recent readings. `probabilities` are those predicted for the switch at `rung`."""
    faults, doubts = judge(estimator, levels, probabilities, rung)
    return [*faults, *doubts]


def judge(
    estimator: Estimator,
    levels: Array,
    probabilities: Array,
    rung: int = 0,
    spreads: Array | None = None,
) -> tuple[list[str], list[str]]:
    """Signs that the model is wrong, and lesser doubts. `spreads` are φ's deviations."""
    if stuck := stuck_bit(levels):  # every other sign follows from this, and would mislead
        return [stuck], estimator.notices
    recent = len(levels) // 2  # the first half may be the start, when nothing was known
    bits, chances = levels[recent:] > rung, probabilities[recent:]
    faults = [
        uninformative(bits, chances, idle_terms(estimator, spreads)),
        contradiction(bits, chances),
        sticky_bit(bits, chances) if estimator.names != ("1",) else None,
        on_bound(estimator),
    ]
    doubts = [*estimator.notices, weak_excitation(estimator)]
    return list(filter(None, faults)), list(filter(None, doubts))


def stuck_bit(levels: Array, enough: int = _ENOUGH) -> str | None:
    """The present run of one value is far longer than any before it."""
    runs = np.diff([-1, *np.flatnonzero(np.diff(levels)), len(levels) - 1])
    if runs[-1] < max(enough, 4 * runs[:-1].max(initial=0)):
        return None
    return (
        f"the bit is stuck at {int(levels[-1])} for the last {runs[-1]} samples: check the switch "
        "and its wiring, or move the threshold or the input so that the output crosses it"
    )


def silent_bit(run: int) -> str | None:
    """However long earlier runs were, a bit that keeps one value checks nothing."""
    if run < _SILENT:
        return None
    return (
        f"the bit has not changed for {run} samples, so nothing confirms the model any more: "
        "bring the output back to the threshold now and then"
    )


def uninformative(bits: Array, probabilities: Array, idle: bool) -> str | None:
    """A constant guess does as well, though the model promised more or its terms are `idle`.

    Otherwise that is by design: a bias alone, or a loop that holds the output steady.
    """
    if len(bits) < _ENOUGH // 4 or min(bits.sum(), len(bits) - bits.sum()) < 10:
        return None
    chance = np.clip(probabilities, 1e-4, 1 - 1e-4)
    constant = _log_loss(bits, bits.mean())
    gained = constant - _log_loss(bits, chance)
    promised = max(_log_loss(chance, chance.mean()) - _log_loss(chance, chance), 0.0)
    broken = promised > 0.05 * constant and promised * len(bits) > 2 * _SURE**2
    if gained > 0.02 * constant or not (idle or broken):
        return None
    return (
        "the predictions are no better than a constant guess: check that the right signals are "
        "named, then delay and pairing, the signals' clocks or the table's time unit, and "
        "whether the plant lags (use plant.* or more lags)"
    )


def idle_terms(estimator: Estimator, spreads: Array | None = None) -> bool:
    """Whether there are terms beside the bias, and all are known to do next to nothing."""
    domain, theta, std = estimator.domain, estimator.theta, estimator.std
    prior = np.sqrt(domain.covariance.diagonal())
    small = 0.05 * prior if std is None else 4 * std
    if spreads is None:
        # Where φ comes whole, the bias is first by custom.
        varying = ~np.isin(estimator.names, ("1", "theta[0]"))
        idle = (np.abs(theta) < small) & (small < 0.4 * prior)
    else:
        varying = spreads > 0
        idle = (np.abs(theta) < small) | (np.abs(theta) * spreads < 0.5 * estimator.sigma)
    # A controller's domain rules out an idle input.
    allowed = domain.margin(np.where(varying, 0.0, theta)) >= 0
    return bool(varying.any() and idle[varying].all() and allowed)


def _log_loss(ones: Array, chance: Array | float) -> float:
    return -float(np.mean(ones * np.log(chance) + (1.0 - ones) * np.log1p(-chance)))


def contradiction(bits: Array, probabilities: Array) -> str | None:
    """The bits oppose the predictions, or surprise them far more or less than they should."""
    if len(bits) < _ENOUGH // 2:
        return None
    ones, chance = bits.astype(float), np.clip(probabilities, 1e-4, 1 - 1e-4)
    if ones.std() > 0 and chance.std() > 0.01:
        agreement = np.corrcoef(ones, chance)[0, 1]
        if agreement < -max(0.1, _SURE / math.sqrt(len(bits))):
            return (
                "the bits contradict the model, being 1 when it expects 0: the wiring may be "
                "inverted (write 'not' before the bit's signal), or the domain has the wrong sign"
            )
    odds = np.log(chance / (1 - chance))
    excess = float((chance - ones) @ odds)  # log loss, less its expectation
    expected = -float(chance @ np.log(chance) + (1 - chance) @ np.log1p(-chance))
    doubt = math.sqrt((chance * (1 - chance)) @ odds**2) + 4.0
    if excess > max(_SURE * doubt, 0.6 * expected):
        return (
            "the bits contradict the model more often than its noise allows: check for inverted "
            "wiring, raise noise.sigma or flip_probability, check delay, or add a missing term"
        )
    if -excess > max(_SURE * doubt, 0.1 * expected) and ones.std() > 0:
        return "the bits are far more regular than the model expects: lower noise.sigma"
    return None


def sticky_bit(bits: Array, probabilities: Array) -> str | None:
    """A bit tells of the next one, beyond what the model knew."""
    if len(bits) < _ENOUGH // 2 or not np.ptp(bits * 1):
        return None
    errors, chance = bits - probabilities, _SURE / math.sqrt(len(bits))
    # Under a slow input, errors come in runs. Under a quick one, they side with the last bit.
    if all(
        follows(errors, past) < max(least, chance) for past, least in ((errors, 0.3), (bits, 0.15))
    ):
        return None
    return (
        "the bit keeps its state for longer than the model explains: for a plant that lags use "
        "plant.*, and for a switch with a band set hysteresis"
    )


def follows(series: Array, past: Array) -> float:
    """The correlation of a series with another's value one sample earlier."""
    series, past = series - series.mean(), past - past.mean()
    return float(series[1:] @ past[:-1] / max(math.sqrt((series @ series) * (past @ past)), 1e-9))


def on_bound(estimator: Estimator) -> str | None:
    """A small step in some parameter would leave the domain."""
    domain, theta, std = estimator.domain, estimator.theta, estimator.std
    reach = 1e-3 * np.sqrt(domain.covariance.diagonal()) if std is None else 0.1 * std
    if estimator.samples < _ENOUGH // 4 or domain.margin(theta) > reach.max():
        return None
    pressed = [
        name
        for name, step in zip(estimator.names, np.diag(reach), strict=True)
        if min(domain.margin(theta + step), domain.margin(theta - step)) < 0
    ]
    if not pressed:
        return None
    return (
        f"the estimate is pressed against the bound of its domain in {', '.join(pressed[:6])}: "
        "check the switch, its polarity, the actuator, threshold and noise.sigma, and only then "
        "widen the domain"
    )


def weak_excitation(estimator: Estimator) -> str | None:
    """Some direction is hardly better known than at the start."""
    if estimator.samples < _ENOUGH // 2 + 10 * estimator.domain.size:
        return None
    excitation = estimator.excitation()
    if excitation.remaining < 0.1:
        return None
    return (
        f"weak excitation: the direction {excitation.least_known} is unidentifiable so far, with "
        f"{excitation.remaining:.0%} of its prior variance left: vary those signals independently "
        "(in closed loop, set controller.dither), or drop a term"
    )
