"""Where the public names live."""

from .checkpoint import load_checkpoint, save_checkpoint
from .core.checks import EstimatorWarning
from .core.noise import Gaussian, GaussianMixture, Laplace, Logistic, StudentT
from .core.regression.domains import Ball, Box, Domain, Polytope
from .core.regression.estimator import Estimator
from .core.regression.law import Controller
from .core.regression.simulation import Plant
from .loop.standalone import Loop
