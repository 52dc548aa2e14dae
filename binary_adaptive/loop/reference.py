"""The reference in force, and the checks on a new one."""

from __future__ import annotations

import math
from typing import Any

from ..config import build
from ..config.settings import Config
from ..core import checks
from ..findings import Finding, error, warning
from .laws import Limits

REJECTED = warning("reference_rejected", "{problem}", "send another; the last reference stands")
STALE = error(
    "reference_stale",
    "the reference is stale",
    "send it again, or raise controller.reference_timeout",
)
OUTSIDE = error("reference_outside", "the reference is outside its new limits", "send another")


class Reference:
    """The reference of the loop. A rejected reference leaves the last one in force."""

    def __init__(self) -> None:
        self.value: float | None = None
        self.is_held = False  # Whether the value is the output at which `stop` was called.
        self.refusal: Finding | None = None  # This stays in force until a valid reference arrives.
        self._heard_at: float | None = None  # None for the parameter, which never expires.
        self.limits = (-math.inf, math.inf)

    def tune(self, config: Config, possible: Limits, renewed: bool) -> None:
        """Take the parameters, or raise ValueError. `renewed` says that the reference was set."""
        stated = config.controller.reference_min, config.controller.reference_max
        least, greatest = (b if a is None else a for a, b in zip(stated, possible, strict=True))
        if config.plant.rate:  # An integrator's end switches are limits, whatever is stated.
            least, greatest = max(least, possible[0]), min(greatest, possible[1])
        floor, ceiling = build.output_limits(config)
        least, greatest = max(least, floor), min(greatest, ceiling)
        if least > greatest:
            raise ValueError(f"controller.reference_min = {least:g} must be below {greatest:g}")
        if renewed and config.controller.reference is not None:
            self._accept(_checked(config.controller.reference, (least, greatest)), None)
        self.limits, self._timeout = (least, greatest), config.controller.reference_timeout

    def set(self, value: Any, now: float) -> None:
        """Take a new reference, or raise ValueError."""
        try:
            self._accept(_checked(value, self.limits), now)
        except ValueError as problem:
            self.refusal = REJECTED.about(problem=problem)
            raise ValueError(str(self.refusal)) from None

    def drop(self) -> None:
        """Clear the reference."""
        self._accept(None, None)

    def hold(self, now: float) -> None:
        """Clear the reference until `hold_at` gives the output to hold. That can expire too."""
        self._accept(None, now)
        self.is_held = True

    def hold_at(self, output: float | None) -> None:
        """Hold this output. With None, the reference stays cleared."""
        self.value, self.is_held = output, output is not None

    def fault(self, now: float) -> Finding | None:
        """Why the reference must not be followed now."""
        if self.value is None:
            return None
        if self._heard_at is not None and 0 < self._timeout < now - self._heard_at:
            return STALE
        return None if self.is_held or self.limits[0] <= self.value <= self.limits[1] else OUTSIDE

    def _accept(self, value: float | None, heard_at: float | None) -> None:
        self.value, self._heard_at, self.refusal, self.is_held = value, heard_at, None, False


def _checked(value: Any, limits: Limits) -> float:
    reference = checks.number("reference", value)
    if not limits[0] <= reference <= limits[1]:
        raise ValueError(
            f"the reference {reference:g} is outside {limits[0]:g} to {limits[1]:g} (see "
            "controller.reference_min, reference_max, output_min and output_max)"
        )
    return reference
