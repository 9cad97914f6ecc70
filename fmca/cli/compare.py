"""``fmca compare``: runs and sweeps side by side."""

import argparse
import json
import logging

from fmca.cli.destinations import check_destination
from fmca.console.messages import data_warnings
from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.errors.warning import warn
from fmca.runs import summary
from fmca.runs.comparison import compare
from fmca.runs.members import Member, runs_in

log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    """Print the table, and write the files that are asked for."""
    members = runs_in(arguments.folders)
    own = [m.folder / name for m in members for name in ("summary.png", "metrics.csv")]
    check_destination(arguments.out, own, summary.SUFFIXES)
    check_destination(arguments.plot, own, (".png", ".pdf", ".svg"))
    chosen = list(dict.fromkeys(map(str.strip, filter(None, (arguments.metrics or "").split(",")))))
    with data_warnings() as warnings:
        comparison = compare(_having(members, chosen))
    failures = summary.failures(comparison)
    for line in failures:
        log.warning("%s", line)
    if not any(member.record for member in members):
        raise InputError("none of these runs has finished. Finish them with resume=FOLDER.")
    comparison.metrics = comparison.metrics[chosen or list(comparison.metrics)]
    for path, write in ((arguments.out, summary.write), (arguments.plot, summary.draw)):
        if path:
            write(comparison, path)
            log.info("Wrote %s", path)
    if arguments.json:
        rows = summary.rows(comparison)
        print(json.dumps({"settings": rows, "failed": failures, "warnings": warnings}))
    else:
        print(summary.for_terminal(comparison))


def _having(members: list[Member], metrics: list[str]) -> list[Member]:
    """Without the finished runs that have none of these metrics."""
    names = [[*each.record.metrics, "seconds"] if each.record else [] for each in members]
    known = list(dict.fromkeys(name for own in names for name in own))
    if known and (unknown := [name for name in metrics if name not in known]):
        raise InputError(
            f"no run has the metric {unknown[0]!r}. Did you mean {nearest(unknown[0], known, 1)}?\n"
            f"They have: {', '.join(known)}."
        )
    lacking = [bool(own and metrics and not set(own) & set(metrics)) for own in names]
    if any(lacking):
        warn(f"{sum(lacking)} runs have none of these metrics, and are left out.")
    return [each for each, lacks in zip(members, lacking, strict=True) if not lacks]
