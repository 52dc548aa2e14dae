"""Algorithm 1 of Zhang, Zhao and Guo, with the paper's equation numbers.

    θ ← Π{θ + a β P φ e}                            (10)
    P ← P − β² a P φ φᵀ P                           (11)
    e = s − 1 + F(c − φᵀθ)                          (12)
    a = 1 / (1 + β² φᵀ P φ)                         (13)
    β ← min(β, the least of f over ±(LM + C))       (14)

F and f are the noise's distribution and density, and Π is the projection (9) onto the domain in
the norm of the new P⁻¹. `Estimator.update` is the whole recursion. Its gain chooses w and g: the
paper's has w = β² and g = β e, and is in gains/beta.py.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import ddot

from ...findings import Finding
from .. import checks
from ..checks import Array
from ..noise import as_noise
from .domains import Domain
from .estimate import Estimate
from .excitation import Excitation, measure_excitation
from .gains import GAINS, options_of
from .likelihood import Likelihood, checked_reading
from .notices import Notices
from .record import checked_record


@dataclass(frozen=True)
class Prediction:
    """The estimator's prediction of the next sample."""

    output: float  # φᵀθ plus the noise's mean
    # The probability that the bit is 1. A ladder has an array, with one for each switch.
    probability: Any
    # The standard deviation of y, noise included. It is None unless the gain is efficient.
    std: float | None


@dataclass(frozen=True)
class History:
    """The result of `Estimator.run`, with a row for each sample."""

    theta: Array  # The estimate after the sample.
    log_likelihood: Array  # The log-probability of the reading before it was used.


class Estimator:
    """Learns θ in y = φᵀθ + v from the bit [y >= threshold].

    Args:
        domain: the `Box`, `Ball` or `Polytope` that holds the true θ.
        noise: the distribution of v, such as `Gaussian(sigma)`.
        gain: "efficient", "tight", or "paper" for the literal algorithm.
        theta0: the first estimate. By default, the domain's centre.
        P0: the first P: a matrix, its diagonal or one number. By default, the domain's covariance
            for the efficient gain, and else 1.
        beta: for the paper's gain, a constant in place of (14).
        regressor_bound, threshold_bound: the paper's M and C. By default, the largest seen so far.
        forgetting: the weight that the past keeps at each sample.
        flip_probability: the chance that a reading is wrong. By default, 1e-4 for the efficient
            gain, and else 0.
        track_changes: when θ is found to have changed, learn it anew from where the change
            began. It needs the efficient gain, and is on by default there.
        estimate_sigma: with the efficient gain, learn the noise's size too.
        names: one for each parameter, for messages and checkpoints.

    Raises:
        ValueError: an argument is out of range or of the wrong size, or does not suit the gain.

    Example:
        >>> from binary_adaptive import Box, Gaussian
        >>> estimator = Estimator(Box([-2, -2], [2, 2]), Gaussian(sigma=0.5))
        >>> rng = np.random.default_rng(0)
        >>> for u, noise in rng.standard_normal((5000, 2)):
        ...     estimator.update([1, u], 0.5 - u + 0.5 * noise >= 0)
        >>> estimator.theta.round(1).tolist()
        [0.5, -1.0]
    """

    def __init__(
        self,
        domain: Domain,
        noise: Any,
        *,
        gain: str = "efficient",
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        beta: float | None = None,
        regressor_bound: float | None = None,
        threshold_bound: float | None = None,
        forgetting: float = 1.0,
        flip_probability: float | None = None,
        track_changes: bool | None = None,
        estimate_sigma: bool = False,
        names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise ValueError(f"domain must be a Box, Ball or Polytope, got {domain!r}")
        if gain not in list(GAINS):
            raise ValueError(f"gain must be one of {', '.join(GAINS)}; got {gain!r}")
        self._domain, self._gain_name, self._noise = domain, gain, as_noise(noise)
        self._fixed_noise = None if self._noise.varies else self._noise.at(0)
        self._shape = (domain.size,)
        if flip_probability is None:
            flip_probability = GAINS[gain].FLIP_PROBABILITY
        self._likelihood = Likelihood(self._noise, flip_probability)
        self._estimate_sigma = bool(estimate_sigma)
        self._gain_options = options_of(
            gain,
            beta=beta,
            regressor_bound=regressor_bound,
            threshold_bound=threshold_bound,
            estimate_sigma=estimate_sigma or None,
            track_changes=track_changes if GAINS[gain].P_IS_COVARIANCE else track_changes or None,
        )
        self._names = tuple(names or (f"theta[{i}]" for i in range(domain.size)))
        if len(self._names) != domain.size:
            raise ValueError(f"names has size {len(self._names)}, expected {domain.size}")
        self.forgetting = forgetting
        self._theta0 = domain.center if theta0 is None else self._inside("theta0", theta0)
        if P0 is None:
            P0 = domain.covariance if GAINS[gain].P_IS_COVARIANCE else 1.0
        self._root0 = checks.covariance_root("P0", P0, domain.size)
        self.reset()

    def reset(self, theta: ArrayLike | None = None) -> None:
        """Forget all data, and start again with P0.

        Args:
            theta: The new first estimate. By default, theta0.

        Raises:
            ValueError: `theta` is outside the domain.
        """
        start = self._theta0 if theta is None else self._inside("theta", theta)
        self._estimate = Estimate(self._domain, start, self._root0)
        self._notices, self._log_likelihood = Notices(), 0.0
        self._best_offset: float | None = None
        self._gain = GAINS[self._gain_name](
            self._estimate, self._likelihood, self._notices, **self._gain_options
        )

    def update(self, phi: ArrayLike, bit: Any, threshold: Any = 0.0) -> None:
        """Learn from one reading.

        Args:
            phi: The regressor.
            bit: Whether the output reached the threshold. For a ladder, the number of thresholds
                that it reached, or a bit for each.
            threshold: A number, or a rising list for a ladder.

        Raises:
            ValueError: A size is wrong or a value is not finite. Nothing has changed.
        """
        estimate, gain = self._estimate, self._gain
        phi, reading = self._regressor(phi), checked_reading(bit, threshold)
        noise = self._fixed_noise or self._noise.at(estimate.samples)

        output, variance = estimate.predict(phi)  # φᵀθ and φᵀPφ
        w, g, self._log_likelihood = gain.weigh(phi, output, variance, reading, noise)  # (12), (14)
        estimate.shrink(w)  # (11), (13): P⁻¹ ← P⁻¹ + w φφᵀ, which is (15)
        estimate.move(g)  # (10): θ ← θ + g P φ, since the new P φ is a times the old
        estimate.project()  # (10): θ ← Π{θ}

        gain.upkeep(self._forgetting)

    def predict(self, phi: ArrayLike, threshold: Any = 0.0) -> Prediction:
        """Predict the output by the paper's (17), and the probability that the bit is 1.

        Args:
            phi: The regressor.
            threshold: A number, or a rising list for a ladder.

        Returns:
            A `Prediction`, with `output`, `probability` and `std`.

        Raises:
            ValueError: A size is wrong or a value is not finite.
        """
        output, spread = self._output_and_spread(phi)
        likelihood = self._likelihood
        if isinstance(threshold, float) or np.ndim(threshold) == 0:
            above = likelihood.above((checks.number("threshold", threshold) - output) / spread)
            probability: Any = likelihood.flip + likelihood.contrast(1) * above
        else:
            switches = len(checked_reading(0, threshold)[2])
            clean = np.array([likelihood.above((rung - output) / spread) for rung in threshold])
            levels_above = np.arange(switches, 0, -1) / switches
            probability = likelihood.flip * levels_above + likelihood.contrast(switches) * clean
        return Prediction(output, probability, spread if self._gain.P_IS_COVARIANCE else None)

    def run(self, phis: ArrayLike, bits: ArrayLike, thresholds: ArrayLike = 0.0) -> History:
        """Call `update` for each sample of a record.

        Args:
            phis: A matrix with a regressor in each row.
            bits: The reading of each sample.
            thresholds: One threshold for all samples, or one for each. A ladder is a row.

        Returns:
            A `History`, with `theta` and `log_likelihood` for each sample.

        Raises:
            ValueError: Some sample is not valid. No sample has been learnt.
        """
        record = checked_record(phis, bits, thresholds, self._domain.size)
        for k in range(len(record) if self._noise.varies else 0):
            self._noise.at(self._estimate.samples + k)
        history = History(np.empty((len(record), self._domain.size)), np.empty(len(record)))
        for k, sample in enumerate(record):
            self.update(*sample)
            history.theta[k], history.log_likelihood[k] = self._estimate.theta, self._log_likelihood
        return history

    def best_threshold(self, phi: ArrayLike) -> float:
        """Return the threshold at which a programmable comparator learns the most from `phi`."""
        output, spread = self._output_and_spread(phi)
        if self._best_offset is None:
            self._best_offset = self._noise.best_offset(self._likelihood.flip)
        # A threshold at the median gives no information on sigma, so alternate about it.
        straddle = (-1.0) ** self._estimate.samples if self._estimate_sigma else 0.0
        probe = self._gain.monitor.probe() if self._gain.monitor else 0.0
        return output + spread * (self._best_offset + (probe or straddle))

    def excitation(self) -> Excitation:
        """Return an `Excitation`, which measures how persistently exciting the data have been."""
        return measure_excitation(self._gain.gram(), self._estimate.root, self._root0, self._names)

    def unbounded_terms(self) -> dict[str, int]:
        """Return the terms whose coefficients the data bound on one side only.

        Each name maps to 1 if its interval is open above, and to −1 if it is open below. The result
        is empty unless the gain is efficient.
        """
        sides = self._gain.open_sides(self._forgetting)
        return {self._names[place]: side for place, side in sides.items()}

    def stretches(self) -> Array:
        """Return θ and its deviations before each of `changes`, and then their values now."""
        monitor = self._gain.monitor
        now = np.array([[self.theta, np.linalg.norm(self.root, axis=1)]])
        return np.concatenate([monitor.before, now]) if monitor else now

    @property
    def theta(self) -> Array:
        """The estimate."""
        return self._estimate.theta.copy()

    @property
    def P(self) -> Array:
        """The gain matrix. Under the efficient gain it is the estimate's covariance."""
        root = self.root
        return root @ root.T

    @property
    def root(self) -> Array:
        """A matrix S with S Sᵀ = P. It is more accurate than P if the regressors are collinear."""
        monitor = self._gain.monitor
        return np.array(monitor.root() if monitor else self._estimate.root)

    @property
    def std(self) -> Array | None:
        """Each parameter's standard deviation; None unless the gain is efficient."""
        return np.linalg.norm(self.root, axis=1) if self._gain.P_IS_COVARIANCE else None

    @property
    def changes(self) -> list[int]:
        """The count of samples at which each of the last hundred changes of θ began."""
        return list(self._gain.monitor.changes) if self._gain.monitor else []

    @property
    def sigma(self) -> float:
        """The noise's standard deviation for the next sample, as stated or as estimated."""
        return self._noise.at(self._estimate.samples)[1] * self._gain.sigma_factor

    @property
    def samples(self) -> int:
        """The number of samples learnt from."""
        return self._estimate.samples

    @property
    def log_likelihood(self) -> float:
        """The log-probability that the last reading had before it was used."""
        return self._log_likelihood

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self._names

    @property
    def domain(self) -> Domain:
        """The set that the estimate is kept in."""
        return self._domain

    @property
    def findings(self) -> list[Finding]:
        """The active warnings, each with a `code` that a program can act on."""
        return list(self._notices)

    @property
    def forgetting(self) -> float:
        """The forgetting factor. It may be changed at any time."""
        return self._forgetting

    @forgetting.setter
    def forgetting(self, value: float) -> None:
        if not 0 < checks.number("forgetting", value) <= 1:
            raise ValueError(f"forgetting must be above 0 and at most 1, got {value!r}")
        self._forgetting = float(value)

    # The next three methods serve checkpoint.py, and are not public.

    def fingerprint(self) -> dict[str, Any]:
        """The settings that a checkpoint must match."""
        return {
            "names": list(self._names),
            "gain": self._gain_name,
            "domain": self._domain.describe(),
            "noise": self._noise.describe(),
            "estimate_sigma": self._estimate_sigma,
        }

    def state(self) -> dict[str, Any]:
        """Everything that later updates depend on, as arrays and plain values."""
        own = {"log_likelihood": self._log_likelihood, "notices": self._notices.state()}
        return {**self._estimate.state(), **self._gain.state(), **own}

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the result of `state`."""
        self._estimate.restore(state)
        self._gain.restore(state)
        self._root0, self._log_likelihood = state["root0"], state["log_likelihood"]
        self._notices.restore(state["notices"])

    def _regressor(self, phi: Any) -> Array:
        try:
            fast = np.asarray(phi, float)
            if fast.shape == self._shape and ddot(fast, fast) < 1e100:
                return fast
        except (TypeError, ValueError, OverflowError):
            pass
        return checks.vector("phi", phi, self._domain.size)

    def _inside(self, name: str, theta: ArrayLike) -> Array:
        point = checks.vector(name, theta, self._domain.size)
        if not self._domain.contains(point):
            raise ValueError(f"{name} = {point.tolist()} is outside the domain: move it inside")
        return point

    def _output_and_spread(self, phi: ArrayLike) -> tuple[float, float]:
        output, variance = self._estimate.predict(self._regressor(phi))
        mean, sigma = self._fixed_noise or self._noise.at(self.samples)
        uncertainty = math.sqrt(variance) if self._gain.P_IS_COVARIANCE else 0.0
        return output + mean, math.hypot(sigma * self._gain.sigma_factor, uncertainty)
