"""`binary-adaptive rehearse`."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from tqdm import tqdm

from ..analysis.rehearsal.findings import findings, summarise
from ..analysis.rehearsal.run import Run, plants_of, rehearse
from ..config import build, files, schema
from ..config.settings import Config
from ..findings import Finding, warning
from ..logs.interface import as_plain_values
from ..loop.standalone import Loop, loop_values
from ..report import rehearsal_words
from . import options as shared

_PLANTS = 20
_RELAY = [f"controller.relay_{name}" for name in ("period", "min_on", "min_off")]

NODES_DIFFER = warning(
    "rehearsed_nodes_differ",
    "the nodes differ in {name}, and the estimator's value was rehearsed",
    "give both the same value",
)


def run(options: Namespace) -> None:
    """Run the file's loop on plants from its ranges, and say how that went."""
    page = options.out and options.out / "report.html"
    if page:
        shared.refuse_overwrite([page], options)
    notes: list[Finding] = []
    config = _read(options, notes.append)
    if page:
        options.out.mkdir(parents=True, exist_ok=True)
    plants = plants_of(config)
    reference = plants.reference()
    jobs = list(enumerate(plants.draw(_PLANTS)))
    results = _in_parallel(partial(rehearse, plants, reference, options.steps), jobs)
    every = 0.1 if sys.stderr.isatty() else 5.0
    runs = list(tqdm(results, "rehearsing", len(jobs), unit="plant", mininterval=every))
    found = [*findings(plants, reference, runs), *dict.fromkeys(notes)]
    summary = summarise(plants, reference, runs) | as_plain_values(found)

    if options.json:
        shared.print_json(summary)
    else:
        print(rehearsal_words.render(plants, summary), flush=True)
    if page:
        from ..report import rehearsal_page  # Matplotlib is slow to load.

        name = files.locate(options.file).name
        page.write_text(rehearsal_page.render(name, plants, runs, summary), "utf-8")
        print(f"\nWrote {page}", file=sys.stderr if options.json else sys.stdout, flush=True)
    shared.print_warnings(found)


def _read(options: Namespace, warn: Callable[[Finding], None]) -> Config:
    """Read both nodes' parameters without the checkpoint, and check them as the nodes would."""
    estimator, controller = (
        files.read_values(options.file, role, options.namespace, warn)
        for role in ("estimator", "controller")
    )
    values = loop_values(estimator, controller) | shared.assignments(options.set)
    config = schema.resolve({**values, "checkpoint.path": None})
    for name in schema.foreign(values):
        warn(files.FOREIGN_PARAMETER.about(name=name))
    for name in (each.name for each in schema.MODEL):
        if name in estimator and name in controller and estimator[name] != controller[name]:
            warn(NODES_DIFFER.about(name=name))
    # Without ROS, only the relay's settings tell that a field of the user's own type is a Bool.
    kind = config.controller.input_type or "std_msgs/"
    if build.given(config, *_RELAY) and not kind.startswith("std_msgs/"):
        config = config.with_values({"controller.input_type": "std_msgs/msg/Bool"})
    Loop(schema.settings(config))
    build.wiring(config)
    return config


def _in_parallel(work: Callable[[Any], Run], jobs: Sequence[Any]) -> Iterator[Run]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (workers := min(cores or 1, len(jobs))) == 1:
        yield from map(work, jobs)
        return
    # Ctrl-C reaches every process, and this one ends the others.
    context = multiprocessing.get_context("spawn")
    with context.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(work, jobs)
