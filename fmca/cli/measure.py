"""``fmca measure``."""

import json
from argparse import Namespace

from fmca.cli.destinations import check_destination
from fmca.cli.reading import sides_of
from fmca.console.messages import data_warnings
from fmca.errors.checks import require_integer
from fmca.errors.warning import warn
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS


def run(arguments: Namespace) -> None:
    """Read, fit, test, and report."""
    require_integer("--components", arguments.components, 2, MAX_COMPONENTS)
    check_destination(arguments.plot, [arguments.file], (".png", ".pdf", ".svg"))
    check_destination(arguments.save, [arguments.file, *filter(None, [arguments.plot])])
    with data_warnings(shown=arguments.json) as cautions, sides_of(arguments) as (table, more, lag):
        x, u = more.pop("X"), more.pop("U")
        model = FMCA(arguments.components, random_state=arguments.seed, lag=lag)
        summary = model.fit(x, u, table.groups, **more, as_is=arguments.as_is).summary()
        for text in summary.facts["warnings"]:
            warn(text)
    summary.facts.update(rows=len(x), rows_dropped=table.dropped, warnings=cautions)
    summary.facts.update(gaps=table.gaps * (lag is not None or arguments.difference))
    if "counts" in more:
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
