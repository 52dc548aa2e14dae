"""A simulated plant, and open-loop inputs to drive it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..noise import as_noise
from .memory import LagMemory, loop_terms

INPUTS = ("gaussian", "decaying", "prbs", "sine")


@dataclass(frozen=True)
class Response:
    """One step of the plant."""

    phi: Array
    output: float
    noise: float


class Plant:
    """y = φᵀθ + v with seeded noise. Every signal is zero before the first step.

    Args:
        theta: the true parameters, one for each term.
        noise: the distribution of v, such as `Gaussian(sigma)`.
        regressors: the terms of φ.
        input: the signal that `step` sets. Give each other signal's values to `measure`.
        seed: of the noise.
        sample_period: the seconds in a step. Only `diff` and `lowpass` need it.

    Raises:
        ValueError: a term is malformed, or the sizes differ.

    Example:
        >>> from binary_adaptive import Gaussian
        >>> response = Plant([0.5, 2.0], Gaussian(sigma=0.1)).step(1.5)
        >>> response.phi.tolist(), round(response.output - response.noise, 9)
        ([1.0, 1.5], 3.5)
    """

    def __init__(
        self,
        theta: ArrayLike,
        noise: Any,
        regressors: Sequence[str] = ("1", "u"),
        *,
        input: str = "u",
        seed: int = 0,
        sample_period: float | None = None,
    ) -> None:
        terms = loop_terms(regressors, input)
        self._theta = checks.vector("theta", theta, len(terms))
        self._noise, self._input = as_noise(noise), input
        self._rng, self._steps = np.random.default_rng(seed), 0
        self._memory = LagMemory(terms, input, sample_period)
        self.rest({})

    def rest(self, values: Mapping[str, float]) -> None:
        """Put the plant at rest, with each signal at its value in `values` or else at zero."""
        self._memory.rest(values)

    def measure(self, signal: str, value: float, time: float | None = None) -> None:
        """Give the next value of a signal other than the input, as to `Controller.measure`."""
        self._memory.push(signal, value, time)

    def step(self, value: float) -> Response:
        """Apply the input `value` for one step.

        Returns:
            A `Response`, with `phi`, `output` and `noise`.

        Raises:
            ValueError: The input is not finite, or a term divides by zero.
        """
        phi = np.array(self._memory.regressor_for(checks.number(self._input, value)))
        if math.isnan(phi.sum()):
            raise ValueError("a term divides by zero: keep the signals inside inv away from zero")
        self._memory.apply(value)
        mean, sigma = self._noise.at(self._steps)
        noise = mean + sigma * self._noise.draw(self._rng)
        self._steps += 1
        return Response(phi, float(phi @ self._theta + noise), float(noise))


def open_loop_input(
    kind: str, rng: np.random.Generator, amplitude: float = 1.0, period: float = 50.0
) -> Iterator[float]:
    """An endless input. `period` is the sine's, in steps."""
    if kind not in INPUTS:
        raise ValueError(f"the input must be one of {', '.join(INPUTS)}; got {kind!r}")
    register = int(rng.integers(1, 1 << 15))
    for k in itertools.count():
        if kind == "sine":
            yield amplitude * math.sin(2 * math.pi * k / period)
        elif kind == "prbs":  # x¹⁵ + x¹⁴ + 1, of maximal length
            register = (register << 1 | (register >> 14 ^ register >> 13) & 1) & 0x7FFF
            yield amplitude if register & 1 else -amplitude
        else:  # Example 1 scales by k^(-1/4), counting from 1
            yield amplitude * rng.standard_normal() / (k + 1) ** (0.25 if kind == "decaying" else 0)


def delay_in_steps(delay: float, period: float) -> int:
    """The steps by which `delay` holds a reading back, beyond the one that every reading takes."""
    return max(math.ceil((delay - 1e-6) / period) - 1, 0)


def fading_sigma(sigma: float, decay: float, k: int) -> float:
    """Example 2's noise level when `decay` is 1/4. The logarithm counts from 2."""
    return sigma / math.log(k + 2) ** decay
