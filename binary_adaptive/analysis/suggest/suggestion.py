"""The parameters that `suggest` has chosen so far, each with its reason."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from ...config import schema
from ...config.settings import Config
from ...findings import Finding

FITTED = "least squares on the measured signal"  # Replay looks for these words in a parameter file.
SIGMA_UNKNOWN = (
    "Sigma cannot be known from one fixed threshold, so the parameters are in units of the "
    "noise. For real units, give --sigma or a --measured calibration signal."
)


@dataclass
class Suggestion:
    """The parameters so far, with a reason for each one that the user did not give."""

    values: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)
    loss: float = math.inf  # The log loss that its lags are expected to have on new bits.

    @property
    def config(self) -> Config:
        """The values so far, with the defaults."""
        return schema.resolve(self.values)

    def is_given(self, name: str) -> bool:
        """Whether the user set a parameter."""
        return name in self.values and name not in self.reasons

    def set(self, name: str, value: Any, reason: str) -> None:
        """Set a parameter, with the reason that the file will give in a comment."""
        self.values[name], self.reasons[name] = value, reason

    def set_default(self, name: str, value: Any, reason: str) -> None:
        """Set a parameter, unless the user has given it."""
        if not self.is_given(name):
            self.set(name, value, reason)

    def without(self, *names: str) -> Suggestion:
        """A copy that lacks some parameters."""
        values = {name: value for name, value in self.values.items() if name not in names}
        return Suggestion(values, dict(self.reasons), list(self.warnings))
