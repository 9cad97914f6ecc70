"""``fmca screen``."""

import json
from argparse import Namespace

import numpy as np
import pandas as pd

from fmca.cli.destinations import check_destination
from fmca.cli.reading import WEIGHTS, form_of
from fmca.cli.writing import SUFFIXES, write_table
from fmca.console.messages import data_warnings
from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.estimators.screening import RATE, require_few_pairs, screen
from fmca.estimators.summary import cautions, how_taken, printable
from fmca.tables.files.reading import Request, read_table
from fmca.tables.files.selection import with_changes
from fmca.tables.series import group_codes, unbroken
from fmca.tables.times import skipped_rows

IN_ORDER = "Sort the rows by time, and give --groups if there are several series."
LISTED = 25  # Pairs.
NAME = 24  # Letters of a column's name.
MISSED = 0.5  # A linear correlation misses a pair if it is below this share of the maximal one.


def run(arguments: Namespace) -> None:
    """Read, screen, and report."""
    check_destination(arguments.plot, [arguments.file], (".png", ".pdf", ".svg"))
    check_destination(arguments.out, [arguments.file], SUFFIXES)
    with data_warnings(shown=arguments.json) as texts:
        frame, target, more = _read(arguments)
        pairs = screen(
            frame, target, arguments.jobs, lag=arguments.lag, as_is=arguments.as_is, **more
        )
    found = pairs.qvalue <= RATE
    missed = found & ~(pairs.linear_correlation.abs() >= MISSED * pairs.max_correlation)
    try:
        if arguments.json:
            listed = pairs.astype(object).where(pairs.notna(), None).to_dict("records")
            print(
                json.dumps({"pairs": listed, "rows": len(frame), **pairs.attrs, "warnings": texts}),
                flush=True,
            )
        else:
            print(
                "\n".join(_report(pairs, found, missed, len(frame)) + cautions(texts)), flush=True
            )
    finally:  # Also when the reader of the report has gone, as in `| head`.
        if arguments.out:
            write_table(arguments.out, pairs)
        if arguments.plot:
            from fmca.plots.pairs import draw_pairs  # matplotlib is slow to import.

            marked = pairs.assign(found=found, missed=missed)
            draw_pairs(arguments.plot, marked, list(frame.columns), target)


def _read(arguments: Namespace) -> tuple[pd.DataFrame, str | None, dict[str, pd.DataFrame]]:
    """The columns to screen, the target's name, and the columns of the other arguments."""
    named = {"x": arguments.x, "u": arguments.u, "given": arguments.given}
    named |= {key: getattr(arguments, option) for key, option in WEIGHTS.items()}
    choices = {k: v for k, v in (named | {"groups": arguments.groups}).items() if v is not None}

    def check(chosen: list[list[str]]) -> None:
        if "u" in choices and len(chosen[1]) > 1:
            raise InputError(
                f"--u names {len(chosen[1])} columns. Give one, or use fmca measure for several."
            )
        require_few_pairs(
            len(set(chosen[0]).difference(*chosen[1:])), "u" in choices, arguments.lag
        )

    labels, serial = (
        [len(choices) - 1] * ("groups" in choices),
        arguments.lag or arguments.difference,
    )
    request = Request(list(choices.values()), labels, None, bool(serial), True, check)
    table = read_table(arguments.file, request, form_of(arguments))
    chosen, frame = dict(zip(choices, table.chosen, strict=True)), table.frame
    taken = {name for names in table.chosen[1:] for name in names}
    chosen["x"] = [name for name in chosen["x"] if name not in taken]
    groups = frame[chosen["groups"]].ffill().bfill() if "groups" in chosen else None
    codes = group_codes(groups, len(frame)) if serial else None
    skipped = None if arguments.as_is else skipped_rows(table.clocks, codes, IN_ORDER)
    if arguments.difference:
        measured = [key for key in ("x", "u", "given") if key in chosen]
        series = unbroken(np.ones(len(frame), bool), codes, skipped)
        frame, renamed = with_changes(frame, [n for key in measured for n in chosen[key]], series)
        chosen |= {key: [renamed.get(name, name) for name in chosen[key]] for key in measured}
    if arguments.lag and not arguments.as_is:
        # The dates need not be among the chosen columns, so their gaps go in the index.
        steps = pd.Series(np.ones(len(frame), int) + (0 if skipped is None else skipped))
        ticks = steps.cumsum() if codes is None else steps.groupby(codes).cumsum()
        frame = frame.set_axis(pd.to_datetime(ticks, unit="s"))
    for key, what in (("groups", "group"), ("sample_weight", "weight"), ("counts", "count")):
        if (lost := frame[chosen.get(key, [])].isna().any(axis=1)).any():
            warn(f"{lost.sum():,} of the {len(frame):,} rows have no {what}, and are left out.")
            frame = frame[~lost.to_numpy()]
    names = chosen.pop("x") + chosen.get("u", [])
    target = chosen.pop("u", [None])[0]
    return frame[names], target, {key: frame[columns] for key, columns in chosen.items()}


def _report(pairs: pd.DataFrame, found: pd.Series, missed: pd.Series, rows: int) -> list[str]:
    columns = len({*pairs.x, *pairs.u})
    lines = [f"Columns: {columns:,}. Rows: {rows:,}. Pairs: {len(pairs):,}."]
    if untested := pairs.pvalue.isna().sum():
        lines[0] += f" Too few rows to test: {untested:,}."
    assumed = how_taken(pairs.attrs["rows_taken_as"])
    if not found.any():
        return [*lines, f"No pair shows evidence of dependence, at a q-value of {RATE}.", *assumed]
    shown = pairs[found].head(LISTED)
    x, u = ([_cut(printable(name)) for name in [side, *shown[side]]] for side in "xu")
    cells = ["maximal   linear  q-value     rows" + "  lag" * ("lag" in pairs)]
    for place, pair in shown.iterrows():
        linear = "none" if pd.isna(pair.linear_correlation) else f"{pair.linear_correlation:.3f}"
        qvalue = "< 1e-9" if pair.qvalue < 1e-9 else f"{pair.qvalue:.1g}"
        mark = (f" {pair.lag:4}" if "lag" in pairs else "") + (" *" if missed[place] else "")
        cells.append(f"{pair.max_correlation:7.3f} {linear:>8} {qvalue:>8} {pair.rows:8,}{mark}")
    widths = max(map(len, x)), max(map(len, u))
    more = found.sum() - len(shown)
    return [
        *lines,
        f"Dependent pairs: {found.sum():,}, of which a linear correlation misses "
        f"{missed.sum():,} (*).",
        "",
        *(f"{a:{widths[0]}}  {b:{widths[1]}}  {c}" for a, b, c in zip(x, u, cells, strict=True)),
        *([f"… and {more:,} more. --out pairs.csv keeps them all."] if more else []),
        "",
        "The maximal correlation is that of the best functions of the two columns: 0 is none,",
        f"1 is perfect. Of the pairs with a q-value up to {RATE}, at most {RATE:.0%} are expected",
        "to be there by chance. For more on one pair: fmca measure FILE --x COL --u COL.",
        *["The lag is how many rows x comes before u, where the pair is strongest."]
        * ("lag" in pairs),
        *assumed,
    ]


def _cut(name: str) -> str:
    """The end of a long name often tells it from its neighbours, so the middle goes."""
    return name if len(name) <= NAME else f"{name[: NAME // 2]}…{name[1 - NAME // 2 :]}"
