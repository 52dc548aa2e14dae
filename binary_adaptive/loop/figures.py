"""The controller's figures in its diagnostics."""

from __future__ import annotations

import math

from ..config import controller_limits
from .control import Control
from .laws import Progress
from .states import State
from .timing import Now


def figures(control: Control, now: Now) -> dict[str, object]:
    """Return each figure under its key. A number that is not known is NaN."""
    (output, std), reference = control.output(now), control.reference
    progress = Progress() if control.state is State.TRACKING else control.law.progress
    found: dict[str, object] = {
        "mode": control.state.value,
        "estimate": output,
        "estimate_std": std,
        "reference": math.nan if reference.value is None else reference.value,
        "tolerance": control.arrival.tolerance if control.estimate else math.nan,
        "at_reference": control.at_reference,
        "learning": str(progress) if progress.share < 1 else "",
        "progress": progress.share if control.estimate else math.nan,
        "input": control.input,
    }
    limits = {
        "input": control.law.limits,
        "output": controller_limits.stated_limits(control.config, "output"),
        "reference": reference.limits,
    }
    for name, (least, greatest) in limits.items():
        found |= {f"{name}_min": least, f"{name}_max": greatest}
    return found
