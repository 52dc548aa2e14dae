"""Measure the package's figures of quality, and compare them with the accepted ones.

The exit code is 1 if a row is worse by more than its scatter, or if a trial fails. To measure
another checkout, put it on PYTHONPATH. docs/benchmarks.md describes the method.
"""

import argparse
import os
import sys
from fnmatch import fnmatchcase
from pathlib import Path

# The trials run side by side, so each gets one thread. This must precede NumPy's import.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from scoring import comparison, figures, running, tables
from scoring.trials import SECTIONS, TRIALS

import binary_adaptive

FIGURES = Path(__file__).resolve().with_name("figures.json")
PAGE = FIGURES.parents[1] / "docs" / "benchmarks.md"


def parse(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="only this section or trial; * is a wildcard")
    add("--list", action="store_true", help="list the trials, and run nothing")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--quick", action="store_true", help="run the first few seeds only")
    extent.add_argument("--accept", action="store_true", help="store the figures of these trials")
    add("--jobs", type=int, default=os.cpu_count(), help="the number of processes (default: all)")
    add("--figures", type=Path, default=FIGURES, help="the file to compare with and to accept into")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be 1 or more")
    if not options.accept and not options.figures.is_file():
        parser.error(f"{options.figures} does not exist: make it with --accept")
    for pattern in options.names:
        if not any(matches(name, pattern) for name in TRIALS):
            parser.error(f"no trial matches {pattern!r}: --list shows their names")
    return options


def matches(name, pattern):
    return fnmatchcase(name, pattern) or name.startswith(f"{pattern}.")


def main(arguments=None):
    options = parse(arguments)
    names = [name for name in TRIALS if any(matches(name, x) for x in options.names or ["*"])]
    if options.list:
        print(*(f"{name:32}{TRIALS[name].title}" for name in names), sep="\n")
        return 0

    print(f"Measuring {Path(binary_adaptive.__file__).parent} against {options.figures}")
    accepted, flagged, failed, seconds = figures.load(options.figures), [], False, 0.0
    for name, result in running.run(names, options.quick, options.jobs):
        seconds += result.seconds
        failed |= result.status is running.Status.FAILED
        print(f"\n{name}: {TRIALS[name].title} ({result.seconds:.0f} s)")
        if result.reason:
            print(f"  {result.status.value}: {result.reason}")
        for row, line, is_worse in comparison.report(TRIALS[name], result, accepted.get(name)):
            print(f"  {line}", flush=True)
            flagged += [f"{name}: {row.label}"] * is_worse
        if options.accept:
            figures.accept(accepted, name, result)

    print(f"\n{seconds:.0f} s of processor time. Rows that are worse or failed: {len(flagged)}")
    for line in flagged:
        print(f"  {line}")
    if not options.accept:
        return int(bool(flagged))
    figures.save({name: accepted[name] for name in TRIALS if name in accepted}, options.figures)
    if options.figures.resolve() == FIGURES:
        PAGE.write_text(tables.fill(PAGE.read_text("utf-8"), SECTIONS, accepted), "utf-8")
    print(f"Accepted into {options.figures}" + ", except for the trials that failed" * failed)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
