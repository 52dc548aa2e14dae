"""Learn, predict and control a plant from a one-bit sensor.

The names in `__all__` are the public Python interface; every module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._public import *  # noqa: F403

__version__ = "0.3.0"

__all__ = [  # noqa: F405
    "Ball",
    "Box",
    "Controller",
    "Domain",
    "Estimator",
    "EstimatorWarning",
    "Gaussian",
    "GaussianMixture",
    "Laplace",
    "Logistic",
    "Loop",
    "Plant",
    "Polytope",
    "StudentT",
    "load_checkpoint",
    "save_checkpoint",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a node can catch Ctrl-C and limit BLAS before NumPy starts.
    if name in __all__:
        return getattr(import_module("._public", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
