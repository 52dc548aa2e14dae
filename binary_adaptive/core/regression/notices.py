"""A gain's warnings about its settings. They last until withdrawn, and go into checkpoints."""

from __future__ import annotations

import warnings
from typing import Any

from ...findings import Finding, warning
from ..checks import EstimatorWarning

TINY_BETA = warning(
    "beta_too_small",
    "beta (β) = {beta} is too small to learn",
    "use gain 'efficient', or gain 'paper' with a constant beta near 0.3 / sigma; a smaller domain "
    "and gain 'tight' help too",
)
SIGMA_UNKNOWABLE = warning(
    "sigma_unknowable",
    "sigma cannot be told apart from the scale of theta while the threshold is zero, or fixed "
    "beside a bias term, or follows the regressors, or few readings are exact under clip, so it "
    "keeps its stated value",
    "vary the threshold or add a second switch, or bring the signal within clip",
)
REGRESSOR_TOO_LARGE = warning(
    "regressor_bound_exceeded",
    "a sample of size {size} exceeds regressor_bound = {bound}, so the theorems do not apply",
    "raise regressor_bound",
)
THRESHOLD_TOO_LARGE = warning(
    "threshold_bound_exceeded",
    "a sample of size {size} exceeds threshold_bound = {bound}, so the theorems do not apply",
    "raise threshold_bound",
)

# A checkpoint stores each under the name of the setting that it is about.
BY_SETTING = {
    "beta": TINY_BETA,
    "sigma": SIGMA_UNKNOWABLE,
    "regressor_bound": REGRESSOR_TOO_LARGE,
    "threshold_bound": THRESHOLD_TOO_LARGE,
}


class Notices(dict[str, Finding]):
    """The active warnings by their codes."""

    def warn(self, finding: Finding) -> None:
        """Issue an `EstimatorWarning`, unless one with that code is active."""
        if finding.code not in self:
            self[finding.code] = finding
            warnings.warn(str(finding), EstimatorWarning, stacklevel=2)

    def state(self) -> dict[str, Any]:
        """The warnings' texts, for a checkpoint."""
        settings = {kind.code: setting for setting, kind in BY_SETTING.items()}
        return {"notices": {settings[code]: str(finding) for code, finding in self.items()}}

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the result of `state`."""
        self.clear()
        for setting, message in state["notices"].items():
            code, (text, _, remedy) = BY_SETTING[setting].code, message.partition(": ")
            self[code] = warning(code, text, remedy)
