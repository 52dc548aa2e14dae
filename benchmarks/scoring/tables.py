"""Writes the accepted figures into the tables of docs/benchmarks.md."""

import re

_HEADER = "| trial (seeds) | figure | median | worst | peer | target |\n|---|---|---|---|---|---|"


def fill(page, sections, accepted):
    """The page, with a new table between `<!-- table: SECTION -->` and `<!-- end -->`."""
    for section, trials in sections.items():
        start = f"<!-- table: {section} -->"
        if start not in page:
            raise ValueError(f"the page needs the lines {start} and <!-- end -->")
        lines = [start, _HEADER]
        for name, trial in trials.items():
            lines += _lines(trial, accepted.get(f"{section}.{name}"))
        table = "\n".join([*lines, "<!-- end -->"])
        page = re.sub(f"{start}.*?<!-- end -->", lambda _, table=table: table, page, flags=re.S)
    return page


def _lines(trial, figures):
    title = f"{trial.title} ({trial.seeds})"
    for key, row in trial.rows.items():
        typical = "not available" if figures == {} else "not measured"
        worst, peer, target = "", row.peer, row.format_target()
        if lists := (figures or {}).get(key):
            values = lists["values"]
            typical, worst = row.format_typical(values), row.format_worst(values)
            peer += f": {row.format_typical(lists['peer'])}" if "peer" in lists else ""
            target += {True: ", met", False: ", **missed**", None: ""}[row.meets_target(values)]
        yield "| " + " | ".join([title, row.label, typical, worst, peer, target]) + " |"
        title = ""
