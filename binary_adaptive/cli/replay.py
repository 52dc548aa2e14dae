"""`binary-adaptive replay`."""

from __future__ import annotations

import gc
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ..analysis.comparison import Comparison, Replayed
from ..analysis.replay import replay
from ..analysis.result import Result
from ..analysis.suggest.suggestion import FITTED
from ..config import schema
from ..config.settings import Config
from ..report import comparison_words, terminal
from ..report.words import printable
from . import options as shared
from .results import Results, log_root


def run(options: Namespace) -> None:
    """Print the answer for one log or the comparison of several, and write the results if asked."""
    # A log makes millions of small objects with no cycles, so collect garbage seldom.
    gc.set_threshold(50_000)
    paths = options.log
    if len(set(map(log_root, paths))) < len(paths):
        raise ValueError("a log is named twice, so its samples would count twice: name it once")
    with ExitStack() as stack:
        shared.exit_on_sigterm(stack)
        results = Results(options, stack) if options.out else None
        logs, findings = [], []
        for path in paths:
            prefix = f"{path}: " * (len(paths) > 1)
            with _replayed(path, options, results, prefix) as result:
                summary, text = result.summary, terminal.render(result)
                logs.append(Replayed(path, summary, result.root))
                found = [*result.log.findings, *result.findings]
                findings += [replace(each, text=prefix + each.text) for each in found]
            del result  # Its arrays would otherwise stay in memory beside the next log's.
        if len(paths) > 1:
            comparison = Comparison(logs)
            summary, text = comparison.summary, comparison_words.render(comparison)
            if results:
                results.write_comparison(comparison)
        if results:
            text += f"\n\n{printable(results.publish())}"
    if options.json:
        shared.print_json(summary)
    else:
        print(text, flush=True)
    shared.print_warnings(findings)


@contextmanager
def _replayed(
    path: Path, options: Namespace, results: Results | None, prefix: str
) -> Iterator[Result]:
    """Replay one log, which stays open meanwhile. An error's message begins with `prefix`."""
    options = Namespace(**{**vars(options), "log": path})
    with ExitStack() as stack:
        try:
            bound, log = shared.bound(options), shared.open_log(options, stack)
            config = schema.resolve(shared.given_values(options, log))
            namespace = shared.namespace_of(options, log)
            trajectory = results.trajectory(log, namespace, stack) if results else None
            fixed = options.threshold is not None  # The flag overrides the log's threshold topic.
            result = replay(log, config, trajectory, bound=bound, fixed_threshold=fixed)
        except ValueError as error:
            raise ValueError(f"{prefix}{error}") from None
        result.fitted_to_measured = _says_fitted(options.config)
        if _has_the_nodes_settings(options, config):
            result.compare_with_node()
        if results and trajectory:
            results.write(result, trajectory)
        yield result


def _has_the_nodes_settings(options: Namespace, config: Config) -> bool:
    """Whether the log's own parameters are in force, apart from a signal for scoring."""
    changed = shared.flag_values(options).keys() - ({"measured"} if config.bit else set())
    return not (changed or options.config or options.bound)


def _says_fitted(file: str | None) -> bool:
    """Whether a parameter file's comments say that `suggest` fitted it to a measured signal."""
    if not file or not Path(file).is_file():
        return False
    words = Path(file).read_text("utf-8", "replace").replace("#", " ").lower().split()
    return FITTED in " ".join(words)
