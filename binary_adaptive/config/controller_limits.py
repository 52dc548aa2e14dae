"""The controller's limits of the input, the output and the reference, with their checks."""

from __future__ import annotations

import math

import numpy as np

from .settings import Config


def stated_limits(config: Config, quantity: str) -> tuple[float, float]:
    """The controller's limits of the input, output or reference. An unset one is infinite."""
    least = config.value_of(f"controller.{quantity}_min")
    most = config.value_of(f"controller.{quantity}_max")
    return -math.inf if least is None else least, math.inf if most is None else most


def travel(config: Config) -> tuple[float, float]:
    """The range within the stated limits of both the reference and the output."""
    (low, high), (least, most) = stated_limits(config, "output"), stated_limits(config, "reference")
    return max(low, least), min(high, most)


def output_limits(config: Config) -> tuple[float, float]:
    """The controller's limits of the output, which must leave room for every switch to flip."""
    (least, most), half = stated_limits(config, "output"), config.hysteresis / 2
    if not isinstance(config.threshold, str):
        lowest, highest = np.min(config.threshold) - half, np.max(config.threshold) + half
        if most <= highest:
            raise ValueError(
                f"controller.output_max = {most:g} would keep the switch from turning on: set it "
                f"above {highest:g}"
            )
        if least >= lowest:
            raise ValueError(
                f"controller.output_min = {least:g} would keep the switch from turning off: set it "
                f"below {lowest:g}"
            )
    return least, most


def reference_limits(config: Config, reachable: tuple[float, float]) -> tuple[float, float]:
    """The limits of the reference. Where one is not stated, the `reachable` output serves."""
    stated = config.controller.reference_min, config.controller.reference_max
    least, greatest = (b if a is None else a for a, b in zip(stated, reachable, strict=True))
    if config.plant.rate:  # An integrator's end switches are limits, whatever is stated.
        least, greatest = max(least, reachable[0]), min(greatest, reachable[1])
    floor, ceiling = output_limits(config)
    least, greatest = max(least, floor), min(greatest, ceiling)
    if least > greatest:
        raise ValueError(f"controller.reference_min = {least:g} must be below {greatest:g}")
    return least, greatest


def input_limits(config: Config) -> tuple[float, float]:
    """The limits of the input. Raises ValueError unless the safe input lies between them."""
    least, limits = config.controller.input_min, stated_limits(config, "input")
    if limits[0] >= limits[1]:
        raise ValueError(f"controller.input_min = {least} must be below controller.input_max")
    if not limits[0] <= config.controller.safe_input <= limits[1]:
        raise ValueError(
            f"controller.safe_input = {config.controller.safe_input} must lie between "
            "controller.input_min and controller.input_max"
        )
    return limits
