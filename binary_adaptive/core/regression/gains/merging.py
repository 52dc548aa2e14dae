"""Merging many samples into a few weighted ones.

A quadratic describes old samples only near the point of its expansion. Merged samples keep the
likelihood's shape further away, where the estimate may go if the model does not quite fit.
"""

from __future__ import annotations

import numpy as np

from ...checks import Array
from ..posterior import Posterior, Samples

_GROUP = 8
_TINY = 1e-100  # This gives a mean to a group that has no weight or no curvature.


def stand_ins(samples: Samples, curvature: Array, posterior: Posterior, point: Array) -> Samples:
    """One sample for each eight consecutive ones with the same kind of reading.

    Each lies at its group's mean, weighted by curvature. It has no more curvature than the group,
    so the remainder, which goes into the quadratic, is still convex.
    """
    kind = np.isfinite(samples.low) + 2 * np.isfinite(samples.high)
    kind[samples.low == samples.high] = 0  # A quadratic describes an exact reading well.
    alike = (np.flatnonzero(kind == each) for each in (1, 2, 3))
    groups = np.concatenate([rows[len(rows) % _GROUP :] for rows in alike]).reshape(-1, _GROUP)
    weighted = ((samples.weight + _TINY) * (np.maximum(curvature, 0.0) + _TINY))[groups]
    total = weighted.sum(axis=1)
    share = weighted / total[:, None]
    members = samples.take(groups)
    phi = (share[:, None] @ members.phi)[:, 0]
    low, high, sigma = (np.einsum("gi,gi->g", share, column) for column in members[1:4])
    merged = Samples(phi, low, high, sigma, members.switches[:, 0], members.weight.sum(axis=1))
    most = total / (np.maximum(posterior.curvature(merged, point), 0.0) + _TINY)
    return merged._replace(weight=np.minimum(merged.weight, most))
