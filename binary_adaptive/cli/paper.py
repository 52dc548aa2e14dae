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
import pandas as pd
from tqdm import tqdm

from ..analysis.paper_examples import BOUND, FIGURES, LABELS, METHODS, curves
from ..core.checks import Array
from ..report import paper_plots
from ..report.words import aligned
from . import options as shared


def run(options: Namespace) -> None:
    """Run the examples, write each figure with its data, and print their last values."""
    if options.steps < 100:
        raise ValueError(f"--steps: expected at least 100, got {options.steps}")
    paths = [options.out / f"{name}.{kind}" for name in FIGURES for kind in ("png", "csv")]
    shared.refuse_overwrite(paths, options)
    options.out.mkdir(parents=True, exist_ok=True)
    n = np.unique(np.geomspace(20, options.steps, 100).round().astype(int))
    methods = [each for each in METHODS if each in (options.gain or METHODS)]
    results = _measure(methods, options.seeds, n)
    for name, runs in results.items():
        figure = paper_plots.figure(name, n, runs)
        figure.savefig(options.out / f"{name}.png", dpi=90, metadata={"Software": None})
        index = pd.MultiIndex.from_product([range(options.seeds), n], names=["seed", "n"])
        table = pd.DataFrame({method: each.ravel() for method, each in runs.items()}, index)
        table.to_csv(options.out / f"{name}.csv")

    rows = [[f"at n = {options.steps}", *results]]
    for method in (*methods, BOUND):
        last = (
            f"{paper_plots.average(name, runs[method])[-1]:.3g}" if method in runs else ""
            for name, runs in results.items()
        )
        rows.append([LABELS.get(method, method), *last])
    print(aligned(rows), f"\nWrote a PNG and a CSV file for each in {options.out}", sep="\n")


def _measure(methods: list[str], seeds: int, n: Array) -> dict[str, dict[str, Array]]:
    """For each figure and method, an array with a row for each seed and a column for each n."""
    tasks = list(itertools.product((1, 2, 3), methods, range(seeds), [n]))
    runs: dict[str, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
    with Pool(min(os.cpu_count() or 1, 8), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        every = 0.1 if sys.stderr.isatty() else 10.0
        results = tqdm(pool.imap(curves, tasks), "runs", len(tasks), mininterval=every)
        for (_, method, *_), found in zip(tasks, results, strict=True):
            for name, curve in found.items():
                runs[name][method].append(curve)
    runs["error"][BOUND] = runs[BOUND][methods[0]]  # Every method has the same input.
    return {name: {key: np.array(each) for key, each in runs[name].items()} for name in FIGURES}
