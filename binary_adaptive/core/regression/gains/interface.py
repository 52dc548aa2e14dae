"""The interface between the estimator and its gain."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

from ...checks import Array
from ...noise import MeanAndSigma
from ..estimate import Estimate
from ..likelihood import Likelihood
from ..notices import Notices
from ..readings import Reading
from ..stateful import Stateful
from .monitor import Monitor

Weights = tuple[float, float, float, float]  # w, g, and the reading's log-likelihood and surprise


class Gain(Stateful, ABC):
    """A rule that chooses w and g for each reading."""

    OPTIONS: tuple[str, ...] = ()  # The keywords of `Estimator` that belong to this gain.
    SAVED: tuple[str, ...] = ("sigma_factor", "_faded_at")
    P_IS_COVARIANCE = False
    FLIP_PROBABILITY = 0.0  # The default of flip_probability under this gain.
    monitor: Monitor | None = None  # It detects changes of θ and correlated noise.

    def __init__(self, estimate: Estimate, likelihood: Likelihood, notices: Notices) -> None:
        self._estimate, self._likelihood, self._notices = estimate, likelihood, notices
        self.sigma_factor = 1.0  # the estimated sigma over the stated one
        self.due: float = 0  # The count of samples at which `upkeep` must next be called.
        self._forgetting, self._faded_at = 1.0, 0

    @abstractmethod
    def weigh(
        self, phi: Array, output: float, variance: float, reading: Reading, noise: MeanAndSigma
    ) -> Weights:
        """Weigh a reading, given φᵀθ, φᵀPφ, and the noise's mean and stated sigma."""

    @abstractmethod
    def gram(self) -> Array:
        """Σφφᵀ over every sample so far."""

    def open_sides(self) -> dict[int, int]:
        """For each place in θ that the data bound on one side only, the sign of the open side."""
        return {}

    def set_forgetting(self, forgetting: float) -> None:
        """Use this factor from the next sample on."""
        self._faded_at, self._forgetting, self.due = self._last_faded(), forgetting, 0

    def upkeep(self) -> None:
        """Apply forgetting, and set `due`. Forgetting costs p³, so it comes in steps of 2%."""
        forgetting, samples = self._forgetting, self._estimate.samples
        interval = math.ceil(0.02 / (1 - forgetting)) if forgetting < 1 else math.inf
        if samples - self._faded_at >= interval:
            self._estimate.fade(forgetting ** (samples - self._faded_at))
            self._faded_at = samples
        self.due = self._faded_at + interval

    def state(self) -> dict[str, Any]:
        return super().state() | {"faded_at": self._last_faded()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.due = 0

    def _last_faded(self) -> int:
        return self._faded_at if self._forgetting < 1 else self._estimate.samples
