"""`binary-adaptive paper`."""

from __future__ import annotations

import itertools
import os
import signal
import sys
from argparse import Namespace
from collections import defaultdict
from multiprocessing import Pool

import numpy as np
from tqdm import tqdm

from ..analysis import paper_examples
from ..core.checks import Array
from ..report import plots
from ..report.words import aligned
from . import options as shared


def run(options: Namespace) -> None:
    """Run the examples, draw the figures and print their last values."""
    if options.steps < 100:
        raise ValueError(f"--steps: expected at least 100, got {options.steps}")
    paths = {name: options.out / f"{name}.png" for name in paper_examples.FIGURES}
    shared.refuse_overwrite(paths.values(), options)
    options.out.mkdir(parents=True, exist_ok=True)
    n = np.unique(np.geomspace(20, options.steps, 100).round().astype(int))
    tasks = list(itertools.product((1, 2, 3), paper_examples.METHODS, range(options.seeds), [n]))
    runs: dict[str, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
    with Pool(min(os.cpu_count() or 1, 8), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        every = 0.1 if sys.stderr.isatty() else 10.0
        results = tqdm(
            pool.imap(paper_examples.curves, tasks), "runs", len(tasks), mininterval=every
        )
        for (_, method, *_), curves in zip(tasks, results, strict=True):
            for figure, curve in curves.items():
                runs[figure][method].append(curve)

    rows = [[f"median at n = {options.steps}", *paper_examples.FIGURES]]
    for method in paper_examples.METHODS:
        rows.append(
            [
                method,
                *(f"{np.median(runs[f][method], axis=0)[-1]:.3g}" for f in paper_examples.FIGURES),
            ]
        )
    for figure, title in paper_examples.FIGURES.items():
        methods = {method: np.array(curves) for method, curves in runs[figure].items()}
        plots.bands(n, methods, title).savefig(paths[figure], dpi=90, metadata={"Software": None})
    print(aligned(rows), f"\nWrote {', '.join(map(str, paths.values()))}", sep="\n")
