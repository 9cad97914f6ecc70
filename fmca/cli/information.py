"""``fmca information``."""

import json
import math
from argparse import Namespace

from fmca.cli.reading import sides_of
from fmca.console.messages import data_warnings
from fmca.estimators.information import mutual_information
from fmca.estimators.summary import cautions, how_taken


def run(arguments: Namespace) -> None:
    """Read, estimate, and report."""
    with data_warnings(shown=arguments.json) as texts, sides_of(arguments) as (table, sides, lag):
        options = {"lag": lag, "random_state": arguments.seed, "as_is": arguments.as_is}
        found = mutual_information(sides.pop("X"), sides.pop("U"), table.groups, **sides, **options)
    quantity = "conditional " * ("given" in sides) + "mutual information"
    if lag and "given" in sides and set(table.chosen[1]) <= set(table.chosen[2]):
        quantity = "transfer entropy"
    rows, gaps = len(table.frame), table.gaps * (lag is not None or arguments.difference)
    if arguments.json:
        facts = {"quantity": quantity, "rows": rows, "rows_dropped": table.dropped, "lag": lag}
        print(json.dumps(vars(found) | facts | {"gaps": gaps, "warnings": texts}))
        return
    low, high = found.interval
    lines = [
        f"{rows:,} rows, {table.dropped:,} dropped." + f" {gaps:,} gaps." * bool(gaps),
        *how_taken(found.rows_taken_as),
        "",
        f"{quantity.capitalize()}: {found.value:.3f} nats ({found.value / math.log(2):.3f} bits), "
        f"in an interval of {low:.3f} to {high:.3f}.",
        *["The interval includes 0, so this is no evidence of dependence."] * (low <= 0),
    ]
    print("\n".join(lines + cautions(texts)))
