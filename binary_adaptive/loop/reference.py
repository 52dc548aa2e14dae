"""The reference in force, and the checks on a new one."""

from __future__ import annotations

import math
from typing import Any

from ..config import controller_limits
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
        self.limits = (-math.inf, math.inf)
        self.commanded: float | None = None  # The value for which the last command was made.
        self.drop()

    def _accept(self, value: float | None, heard_at: float | None) -> None:
        self.value = value
        self._heard_at = heard_at  # None for a reference that never expires.
        self.refusal: Finding | None = None  # This stays in force until a valid reference arrives.
        self.is_held = False  # Whether the value is the output at which `stop` was called.
        self.is_from_goal = False  # Whether a goal of the action is active.
        self.is_final = True  # This is false until a goal's trajectory has ended.
        self.tolerance: float | None = None  # The tolerance that a goal has stated.

    def tune(self, config: Config, possible: Limits, renewed: bool) -> None:
        """Take the parameters, or raise ValueError. `renewed` says that the reference was set."""
        limits = controller_limits.reference_limits(config, possible)
        if renewed and config.controller.reference is not None:
            self._accept(checked(config.controller.reference, limits), None)
        self.limits, self._timeout = limits, config.controller.reference_timeout

    def set(self, value: Any, now: float) -> None:
        """Take a new reference, or raise ValueError."""
        try:
            self._accept(checked(value, self.limits), now)
        except ValueError as problem:
            self.refusal = REJECTED.about(problem=problem)
            raise ValueError(str(self.refusal)) from None

    def hand_to_goal(self, tolerance: float | None) -> None:
        """Let a goal `move` the reference, until anything else sets or drops it."""
        self.drop()
        self.is_from_goal, self.tolerance, self.commanded = True, tolerance, None

    def move(self, value: float | None, is_final: bool) -> None:
        """Take the next value of a goal's trajectory, which may pass a limit between its points."""
        self.value = None if value is None else min(max(value, self.limits[0]), self.limits[1])
        self.is_final = is_final

    def take_from_goal(self, now: float) -> None:
        """Keep the last value of a goal that has ended, as if it had just come in a message."""
        if self.is_from_goal:
            self.is_from_goal, self._heard_at = False, now
            if self.tolerance == math.inf:  # Otherwise `at_reference` could never turn false.
                self.tolerance = None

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


def checked(value: Any, limits: Limits) -> float:
    """Return a reference as a number, or raise ValueError if it is not within the limits."""
    reference = checks.number("reference", value)
    if not limits[0] <= reference <= limits[1]:
        raise ValueError(
            f"the reference {reference:g} is outside {limits[0]:g} to {limits[1]:g} (see "
            "controller.reference_min, reference_max, output_min and output_max)"
        )
    return reference
