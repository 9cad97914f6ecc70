"""``fmca measure``."""

import contextlib
import json
import logging
from argparse import Namespace

from fmca.cli.destinations import check_destination
from fmca.cli.reading import WEIGHTS, form_of, read_file
from fmca.console.messages import data_warnings
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.errors.warning import held_warnings, warn
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.inference.sampling.diagnoses import CountsError, could_count, counts_error
from fmca.tables.column import Column
from fmca.tables.files.reading import Request, read_table

log = logging.getLogger(__name__)


def run(arguments: Namespace) -> None:
    """Read, fit, test, and report."""
    require_integer("--components", arguments.components, 2, MAX_COMPONENTS)
    require_integer("--seed", arguments.seed, 0, 2**32 - 1)
    check_destination(arguments.plot, [arguments.file], (".png", ".pdf", ".svg"))
    check_destination(arguments.save, [arguments.file, *filter(None, [arguments.plot])])
    lag = 0 if arguments.time and arguments.lag is None else arguments.lag
    named = {"X": arguments.x, "U": arguments.u, "given": arguments.given}
    named |= {key: getattr(arguments, option) for key, option in WEIGHTS.items()}
    choices = {key: choice for key, choice in named.items() if choice is not None}
    with data_warnings(shown=arguments.json) as cautions:
        table = read_file(arguments, list(choices.values()), lag or 0)
        more = {key: table.side(place, key) for place, key in enumerate(choices)}
        x, u = more.pop("X"), more.pop("U")
        if table.dropped:
            log.warning("Dropped %d incomplete rows of %d.", table.dropped, len(table.lines))
        _check_overlap(table.chosen[: 2 + ("given" in choices)], lag)
        model = FMCA(arguments.components, random_state=arguments.seed, lag=lag)
        try:
            summary = model.fit(x, u, table.groups, **more, as_is=arguments.as_is).summary()
        except CountsError:
            raise counts_error(_could_count(arguments, table.chosen)) from None
        for text in summary.facts["warnings"]:
            warn(text)
    summary.facts.update(rows=len(x), rows_dropped=table.dropped, warnings=cautions)
    summary.facts.update(gaps=0 if lag is None else table.gaps)
    if "counts" in choices:
        summary.facts["observations"] = model.n_samples_
    try:
        print(json.dumps(summary.facts) if arguments.json else summary, flush=True)
    finally:  # Also when the reader of the report has gone, as in `| head`.
        if arguments.save:
            model.save(arguments.save)
        if arguments.plot:
            from fmca.plots.style import save  # matplotlib is slow to import.

            with data_warnings(shown=False):
                save(model.plot(x, u, **more), arguments.plot)


def _could_count(arguments: Namespace, chosen: list[list[str]]) -> list[str]:
    """The file's other columns that hold whole numbers, and do not number the rows."""
    with contextlib.suppress(InputError), held_warnings():  # Those columns need not be readable.
        frame = read_table(arguments.file, Request(["*"]), form_of(arguments)).frame
        others = frame.drop(columns=[n for names in chosen for n in names], errors="ignore")
        return [
            repr(name)
            for name, values in others.select_dtypes("number").items()
            if could_count(Column.of(values, str(name))) and (values.diff()[1:] != 1).any()
        ]
    return []


def _check_overlap(chosen: list[list[str]], lag: int | None) -> None:
    """With a lag, x and the given columns are read from earlier rows than u."""
    x, u, *given = chosen
    if not lag and (both := [name for name in x if name in u]):
        warn(f"{both[0]!r} is on both sides, so the dependence is perfect. Did you mean --lag?")
    for side in [x] if lag else [x, u]:
        if given and set(side) <= set(given[0]):
            raise InputError(
                f"{side[0]!r} is given, so nothing remains to measure. Take it out of --given."
            )
