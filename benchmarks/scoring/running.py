"""Runs the trials' seeds in a pool of processes."""

import enum
import math
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

from .rows import NotAvailable, NotRun
from .trials import TRIALS

FIRST_SEED = 7000  # The tests use lower seeds. Do not tune the package on these.


class Status(enum.Enum):
    MEASURED = "measured"
    NOT_AVAILABLE = "not available"
    NOT_RUN = "not run"
    FAILED = "FAILED"


@dataclass
class Result:
    """What a trial gave. `rows` maps each key to lists of `values` and `peer`, in seed order."""

    status: Status = Status.MEASURED
    reason: str = ""
    rows: dict = field(default_factory=dict)
    seconds: float = 0.0


def run(names, quick, jobs):
    """Yields each trial's name and result in turn."""
    counts = {name: TRIALS[name].quick if quick else TRIALS[name].seeds for name in names}
    pool = ProcessPoolExecutor(jobs)
    try:
        started = {
            name: [pool.submit(_run_named, name, FIRST_SEED + k) for k in range(count)]
            for name, count in counts.items()
            if count
        }
        for name, futures in started.items():
            yield name, join([future.result() for future in futures])
    finally:
        pool.shutdown(cancel_futures=True)


def _run_named(name, seed):
    return run_seed(TRIALS[name], seed)


def run_seed(trial, seed):
    start = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            entries = trial.run(seed)
        result = Result(rows={key: _lists(key, entries[key]) for key in trial.rows})
    except NotAvailable as error:
        result = Result(Status.NOT_AVAILABLE, str(error))
    except NotRun as error:
        result = Result(Status.NOT_RUN, str(error))
    except Exception:  # One broken trial must not cost the figures of the others.
        result = Result(Status.FAILED, f"seed {seed}\n{traceback.format_exc()}")
    result.seconds = time.process_time() - start
    return result


def _lists(key, entry):
    """The values are rounded as they are stored, so that an unchanged run compares as equal."""
    numbers = [float(f"{float(x):.4g}") for x in (entry if isinstance(entry, tuple) else [entry])]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"the row {key!r} is {entry}")
    return {kind: [x] for kind, x in zip(("values", "peer"), numbers, strict=False)}


def join(results):
    """One result for all seeds. It has no rows unless every seed was measured."""
    joined = Result(seconds=sum(result.seconds for result in results))
    for result in sorted(results, key=lambda result: result.status is not Status.FAILED):
        if result.status is not Status.MEASURED:
            return Result(result.status, result.reason, seconds=joined.seconds)
        for key, lists in result.rows.items():
            for kind, numbers in lists.items():
                joined.rows.setdefault(key, {}).setdefault(kind, []).extend(numbers)
    return joined
