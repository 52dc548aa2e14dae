"""Where the public names live."""

from .checkpoint import load_checkpoint, save_checkpoint
from .core.checks import EstimatorWarning
from .core.control import Controller
from .core.domains import Ball, Box, Polytope
from .core.estimator import Estimator
from .core.noise import Gaussian, GaussianMixture, Laplace, Logistic, StudentT
from .core.plant import Plant
from .loop.standalone import Loop
