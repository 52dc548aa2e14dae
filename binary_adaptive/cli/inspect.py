"""The command `binary-adaptive inspect`, which lists the signals in a log."""

from __future__ import annotations

import shlex
from argparse import Namespace
from contextlib import ExitStack

from ..logs.clipping import piles_up
from ..logs.interface import as_plain_values
from ..report.words import aligned
from . import options as shared


def run(options: Namespace) -> None:
    """List the topics or columns."""
    with ExitStack() as stack:
        log = shared.open_log(options, stack)
        found = log.summarise()
    findings = [*log.findings, *(piles_up(*pile) for each in found for pile in each.clipped)]
    if options.json:
        shared.print_json(
            {
                "counts": {each.name: each.count for each in found},
                "types": {each.name: each.type for each in found},
                "rates": {each.name: each.rate for each in found},
                "binary": [signal for each in found for signal in each.binary],
                **as_plain_values(findings),
            }
        )
    elif found:
        rows = [["name", "type", "count", "rate", "looks binary"]]
        for each in found:
            rate = f"{each.rate:.4g} Hz" if each.rate else ""
            binary = shlex.join(each.binary[:6]) + " ..." * (len(each.binary) > 6)
            rows.append([each.name, each.type, str(each.count), rate, binary])
        print(aligned(rows), flush=True)
    else:
        print("The log holds no messages.")
    shared.print_warnings(findings)
