"""Algorithm 1 of Zhang, Zhao and Guo, with the paper's equation numbers.

    θ ← Π{θ + a β P φ e}                            (10)
    P ← P − β² a P φ φᵀ P                           (11)
    e = s − 1 + F(c − φᵀθ)                          (12)
    a = 1 / (1 + β² φᵀ P φ)                         (13)
    β ← min(β, the least of f over ±(LM + C))       (14)

F and f are the noise's distribution and density, and Π is the projection (9) onto the domain in
the norm of the new P⁻¹. `Estimator.update` checks a reading, and `Estimator.learn` is the whole
recursion. Its gain chooses w and g: the paper's has w = β² and g = β e, and is in gains/beta.py.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import ddot

from ...findings import Finding
from .. import checks
from ..checks import Array
from ..noise import MeanAndSigma, as_noise
from .domains import Domain
from .estimate import Estimate
from .excitation import Excitation, least_known, measure_excitation
from .gains import GAINS, options_of
from .likelihood import Likelihood
from .notices import Notices
from .pinning import Pinning
from .readings import Reading, checked_reading, checked_record, checked_rungs, clipped_reading
from .results import History, Prediction
from .stateful import Stateful


class Estimator(Stateful):
    """Learns θ in y = φᵀθ + v from the bit [y >= threshold].

    Args:
        domain: the `Box`, `Ball`, `Polytope` or other `Domain` that holds the true θ.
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

    SAVED, PARTS = ("_log_likelihood", "_surprise"), ("_estimate", "_gain", "_notices")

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
        if not (isinstance(domain, Domain) and hasattr(domain, "covariance")):
            raise ValueError(
                "domain must be a Box, Ball or Polytope, or a subclass of Domain that has called "
                f"super().__init__(lower, upper); got {domain!r}"
            )
        if gain not in list(GAINS):
            raise ValueError(f"gain must be one of {', '.join(GAINS)}; got {gain!r}")
        self._domain, self._gain_name, self._noise = domain, gain, as_noise(noise)
        self._fixed_noise = None if self._noise.varies else self._noise.at(0)
        self._shape, self._ones = (domain.size,), np.ones(domain.size)
        self._pinning = Pinning(domain)
        if flip_probability is None:
            flip_probability = GAINS[gain].FLIP_PROBABILITY
        self.likelihood = Likelihood(self._noise, flip_probability)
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
        self._free_names = [self._names[place] for place in self._pinning.free]
        self._theta0 = domain.center if theta0 is None else self._inside("theta0", theta0)
        if P0 is None:
            P0 = domain.covariance if GAINS[gain].P_IS_COVARIANCE else 1.0
        self._root0 = checks.covariance_root("P0", P0, domain.size, self._pinning.free)
        self._forgetting = 1.0
        self.reset()
        self.forgetting = forgetting

    def reset(self, theta: ArrayLike | None = None) -> None:
        """Forget all data, and start again with P0.

        Args:
            theta: The new first estimate. By default, theta0.

        Raises:
            ValueError: `theta` is outside the domain.
        """
        start = self._theta0 if theta is None else self._inside("theta", theta)
        self._estimate = Estimate(self._pinning.domain, start[self._pinning.free], self._root0)
        self._notices, self._log_likelihood, self._surprise = Notices(), 0.0, 0.0
        self._best_offset: float | None = None
        self._gain = GAINS[self._gain_name](
            self._estimate, self.likelihood, self._notices, **self._gain_options
        )
        self._gain.set_forgetting(self._forgetting)

    def update(
        self, phi: ArrayLike, bit: Any, threshold: Any = 0.0, sigma: float | None = None
    ) -> None:
        """Learn from one reading.

        Args:
            phi: The regressor.
            bit: Whether the output reached the threshold. For a ladder, the number of thresholds
                that it reached, or a bit for each.
            threshold: A number, or a rising list for a ladder.
            sigma: The standard deviation of this reading's noise, in place of the noise model's.
                With it, several sensors can teach one θ.

        Raises:
            ValueError: A size is wrong or a value is not finite. Nothing has changed.
        """
        self.learn(phi, checked_reading(bit, threshold), sigma)

    def update_clipped(
        self,
        phi: ArrayLike,
        value: float,
        least: float,
        greatest: float,
        sigma: float | None = None,
    ) -> None:
        """Learn from a sensor that is exact between two limits, and clips at them.

        Args:
            phi: The regressor.
            value: The reading. At or beyond a limit, it says only "at most" or "at least" that.
            least: The lower limit, which may be −inf.
            greatest: The upper limit, which may be inf.
            sigma: As for `update`.

        Raises:
            ValueError: An argument is not valid, the gain is not efficient, or the noise has a
                bounded support. Nothing has changed.

        Example:
            >>> from binary_adaptive import Box, Gaussian
            >>> estimator = Estimator(Box([-2, -2], [2, 2]), Gaussian(sigma=0.1))
            >>> for u, noise in np.random.default_rng(0).standard_normal((500, 2)):
            ...     estimator.update_clipped([1, u], min(0.5 - u + 0.1 * noise, 0), -math.inf, 0)
            >>> estimator.theta.round(1).tolist()
            [0.5, -1.0]
        """
        if not self._gain.P_IS_COVARIANCE:
            raise ValueError(f"update_clipped needs gain 'efficient', and not {self._gain_name!r}")
        if self._noise.is_bounded:  # Newton's method needs a density that has no edge.
            raise ValueError("update_clipped needs noise with unbounded support, such as Gaussian")
        self.learn(phi, clipped_reading(value, least, greatest), sigma)

    def learn(
        self, phi: ArrayLike, reading: Reading, sigma: float | None = None
    ) -> tuple[float, float, float]:
        """The recursion, which is not public. Returns the predicted output, φᵀPφ and w."""
        estimate, gain = self._estimate, self._gain
        phi, noise = self._sample(phi, sigma)

        output, variance = estimate.predict(phi)  # φᵀθ and φᵀPφ
        w, g, self._log_likelihood, self._surprise = gain.weigh(  # (12), (14)
            phi, output, variance, reading, noise
        )
        estimate.correct(w, g)  # (10), (11), (13)

        if estimate.samples >= gain.due:
            gain.upkeep()
        return output + noise[0], variance, w

    def predict(
        self, phi: ArrayLike, threshold: Any = 0.0, sigma: float | None = None
    ) -> Prediction:
        """Predict the output by the paper's (17), and the probability that the bit is 1.

        Args:
            phi: The regressor.
            threshold: A number, or a rising list for a ladder.
            sigma: As for `update`.

        Returns:
            A `Prediction`, with `output`, `probability` and `std`.

        Raises:
            ValueError: A size is wrong or a value is not finite.
        """
        output, spread = self._output_and_spread(phi, sigma)
        if isinstance(threshold, float) or not (isinstance(threshold, list) or np.ndim(threshold)):
            edge = (checks.number("threshold", threshold) - output) / spread
            probability: Any = self.likelihood.chance(edge)
        else:
            rungs = checked_rungs(threshold)
            probability = np.array(self.likelihood.chances(rungs, output, spread))
        return Prediction(output, probability, spread if self._gain.P_IS_COVARIANCE else None)

    def run(
        self,
        phis: ArrayLike,
        bits: ArrayLike,
        thresholds: ArrayLike = 0.0,
        sigma: ArrayLike | None = None,
    ) -> History:
        """Call `update` for each sample of a record.

        Args:
            phis: A matrix with a regressor in each row.
            bits: The reading of each sample.
            thresholds: One threshold for all samples, or one for each. A ladder is a row.
            sigma: As for `update`: one for all samples, or one for each.

        Returns:
            A `History`, with `theta`, `log_likelihood`, `prediction`, `innovation` and `weight`
            for each sample.

        Raises:
            ValueError: Some sample is not valid. No sample has been learnt.
        """
        record = checked_record(phis, bits, thresholds, sigma, self._domain.size)
        estimate, gain = self._estimate, self._gain
        noises = [self._fixed_noise or self._noise.at(self.samples + k) for k in range(len(record))]
        thetas, rows = np.empty((len(record), len(estimate.theta))), []
        for k, (phi, reading, own) in enumerate(record):
            noise_std = (own or noises[k][1]) * gain.sigma_factor
            output, variance, w = self.learn(phi, reading, own)
            low, _, rungs = reading
            chances = self.likelihood.chances(rungs, output, self._spread(noise_std, variance))
            innovation = (bisect(rungs, low) - sum(chances)) / len(rungs)
            thetas[k] = estimate.theta
            rows.append((self._log_likelihood, output, innovation, w))
        return History(self._pinning.theta(thetas), *np.reshape(rows, (-1, 4)).T.copy())

    def best_threshold(self, phi: ArrayLike, sigma: float | None = None) -> float:
        """Return the threshold at which a programmable comparator learns the most from `phi`."""
        output, spread = self._output_and_spread(phi, sigma)
        if self._best_offset is None:
            self._best_offset = self._noise.best_offset(self.likelihood.flip)
        # A threshold at the median gives no information on sigma, so alternate about it.
        straddle = (-1.0) ** self._estimate.samples if self._estimate_sigma else 0.0
        probe = self._gain.monitor.probe() if self._gain.monitor else 0.0
        return output + spread * (self._best_offset + (probe or straddle))

    def excitation(self) -> Excitation:
        """Return an `Excitation`, which measures how persistently exciting the data have been."""
        return measure_excitation(self._gain.gram(), self._estimate, self._free_names)

    def unbounded_terms(self) -> dict[str, int]:
        """Return the terms whose coefficients the data bound on one side only.

        Each name maps to 1 if its interval is open above, and to −1 if it is open below. The result
        is empty unless the gain is efficient.
        """
        sides = self._gain.open_sides()
        return {self._free_names[place]: side for place, side in sides.items()}

    def stretches(self) -> Array:
        """Return θ and its deviations before each of `changes`, and then their values now."""
        now = np.array([[self.theta, np.linalg.norm(self.root, axis=1)]])
        if not (monitor := self._gain.monitor):
            return now
        theta, std = monitor.before_change.swapaxes(0, 1)
        return np.vstack(
            [np.stack([self._pinning.theta(theta), self._pinning.padded(std)], 1), now]
        )

    @property
    def theta(self) -> Array:
        """The estimate."""
        return self._pinning.theta(self._estimate.theta)

    @property
    def theta_before_change(self) -> Array | None:
        """The estimate as it was before the last of `changes`, or None if there has been none.

        Changes less than 500 samples apart count as one, so a collision is not taken for a load.

        Example:
            >>> from binary_adaptive import Box, Gaussian
            >>> estimator = Estimator(Box([0], [2]), Gaussian(sigma=0.2))
            >>> outputs = np.random.default_rng(0).normal([0.9] * 1000 + [1.2] * 1000, 0.2)
            >>> _ = estimator.run(np.ones((2000, 1)), outputs >= 1.0, 1.0)
            >>> (estimator.theta - estimator.theta_before_change).round(1).tolist()
            [0.3]
        """
        before = self._gain.monitor.theta_before_change() if self._gain.monitor else None
        return None if before is None else self._pinning.theta(before)

    @property
    def P(self) -> Array:
        """The gain matrix. Under the efficient gain it is the estimate's covariance."""
        root = self.root
        return root @ root.T

    @property
    def root(self) -> Array:
        """A matrix S with S Sᵀ = P. It is more accurate than P if the regressors are collinear."""
        monitor = self._gain.monitor
        return self._pinning.root(monitor.root() if monitor else self._estimate.root)

    @property
    def std(self) -> Array | None:
        """Each parameter's standard deviation; None unless the gain is efficient."""
        if not self._gain.P_IS_COVARIANCE:
            return None
        return np.sqrt(np.square(self.root).dot(self._ones))

    @property
    def changes(self) -> list[int]:
        """The count of samples at which each of the last hundred changes of θ began."""
        return list(self._gain.monitor.changes) if self._gain.monitor else []

    @property
    def sigma(self) -> float:
        """The noise's standard deviation for the next sample, as stated or as estimated."""
        stated = (self._fixed_noise or self._noise.at(self._estimate.samples))[1]
        return stated * self._gain.sigma_factor

    @property
    def samples(self) -> int:
        """The number of samples learnt from."""
        return self._estimate.samples

    @property
    def log_likelihood(self) -> float:
        """The log-probability of the last reading before it was used; a log-density if exact."""
        return self._log_likelihood

    @property
    def surprise(self) -> float:
        """Minus the log of the chance that the last reading had before it was used.

        For an exact reading, that is the chance of a value at least as far from the prediction.

        Example:
            >>> from binary_adaptive import Box, Gaussian
            >>> estimator = Estimator(Box([-1], [1]), Gaussian(sigma=0.5))
            >>> estimator.update([1.0], True)
            >>> round(math.exp(-estimator.surprise), 3)
            0.5
        """
        return self._surprise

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
        return list(self._notices.values())

    @property
    def forgetting(self) -> float:
        """The forgetting factor. It may be changed at any time."""
        return self._forgetting

    @forgetting.setter
    def forgetting(self, value: float) -> None:
        if not 0 < checks.number("forgetting", value) <= 1:
            raise ValueError(f"forgetting must be above 0 and at most 1, got {value!r}")
        self._forgetting = float(value)
        self._gain.set_forgetting(self._forgetting)

    # The members from here on serve the rest of the package, and are not public.

    def unlearnt_direction(self, share: float) -> tuple[str, float] | None:
        """The `least_known` and `remaining` of `excitation`, if at least `share` remains."""
        if np.square(self._estimate.relative_root()).sum() < share:  # This is a quick upper bound.
            return None
        found = least_known(self._estimate, self._free_names)
        return found if found[1] >= share else None

    def surprise_at(self, phi: ArrayLike, reading: Reading) -> float:
        """The `surprise` of a reading that is not learnt from."""
        (output, spread), (low, high, rungs) = self._output_and_spread(phi, None), reading
        edges = (low - output) / spread, (high - output) / spread
        return self.likelihood.surprise(*edges, len(rungs))

    def fingerprint(self) -> dict[str, Any]:
        """The settings that a checkpoint must match."""
        return {
            "names": list(self._names),
            "gain": self._gain_name,
            "domain": self._domain.describe(),
            "noise": self._noise.describe(),
            "estimate_sigma": self._estimate_sigma,
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._root0 = state["root0"]

    def _sample(self, phi: Any, sigma: float | None) -> tuple[Array, MeanAndSigma]:
        """The checked regressor's free terms, and the noise's mean and stated sigma."""
        try:
            terms = np.asarray(phi, float)
            is_sound = terms.shape == self._shape and ddot(terms, terms) < 1e100
        except (TypeError, ValueError, OverflowError):
            is_sound = False
        if not is_sound:
            terms = checks.vector("phi", phi, self._domain.size)
        noise = self._fixed_noise or self._noise.at(self._estimate.samples)
        if sigma is not None:
            noise = noise[0], checks.positive("sigma", sigma)
        if self._pinning.is_needed:
            terms, known = self._pinning.split(terms)
            noise = noise[0] + known, noise[1]
        return terms, noise

    def _inside(self, name: str, theta: ArrayLike) -> Array:
        point = checks.vector(name, theta, self._domain.size)
        if not self._domain.contains(point):
            raise ValueError(f"{name} = {point.tolist()} is outside the domain: move it inside")
        return point

    def _output_and_spread(self, phi: ArrayLike, sigma: float | None) -> tuple[float, float]:
        phi, (mean, sigma) = self._sample(phi, sigma)
        output, variance = self._estimate.predict(phi)
        return output + mean, self._spread(sigma * self._gain.sigma_factor, variance)

    def _spread(self, sigma: float, variance: float) -> float:
        """The standard deviation of the output about its prediction."""
        return math.sqrt(sigma * sigma + variance) if self._gain.P_IS_COVARIANCE else sigma
