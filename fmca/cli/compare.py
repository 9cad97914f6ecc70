"""``fmca compare``: runs and sweeps side by side."""

import argparse
import json
import logging

from fmca.cli.destinations import check_destination
from fmca.console import data_warnings
from fmca.errors import InputError, nearest
from fmca.runs import summary
from fmca.runs.comparison import compare
from fmca.runs.members import runs_in

log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    """Print the table, and write the files that are asked for."""
    members = runs_in(arguments.folders)
    own = [
        m.folder / name for m in members for name in ("summary.png", "metrics.csv", "logged.csv")
    ]
    check_destination(arguments.out, own, summary.SUFFIXES)
    check_destination(arguments.plot, own, (".png", ".pdf", ".svg"))
    with data_warnings() as warnings:
        comparison = compare(members)
    failures = summary.failures(comparison)
    for line in failures:
        log.warning("%s", line)
    if not comparison.metrics:
        raise InputError("none of these runs has finished. Finish them with resume=FOLDER.")
    if arguments.metrics:
        chosen = list(dict.fromkeys(name.strip() for name in arguments.metrics.split(",")))
        if unknown := [name for name in chosen if name not in comparison.metrics]:
            raise InputError(
                f"no run has the metric {unknown[0]!r}. Did you mean "
                f"{nearest(unknown[0], comparison.metrics, 1)}?\n"
                f"They have: {', '.join(comparison.metrics)}."
            )
        comparison.metrics = chosen
    for path, write in ((arguments.out, summary.write), (arguments.plot, summary.draw)):
        if path:
            write(comparison, path)
            log.info("Wrote %s", path)
    if arguments.json:
        rows = summary.rows(comparison)
        print(json.dumps({"settings": rows, "failed": failures, "warnings": warnings}))
    else:
        print(summary.for_terminal(comparison))
