"""Which pairs of a table's columns are dependent."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from fmca.errors import InputError
from fmca.errors.checks import nearest, require_integer
from fmca.errors.warning import warn
from fmca.hardware.machine import without_autocast
from fmca.inference.conditional.fineness import acts_finely, refuse_fine_effect
from fmca.inference.sampling import diagnoses
from fmca.inference.sampling.prepare import MIN_ROWS, bare_sample
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.screening import screened, without_copies
from fmca.inference.testing.variables import Variable, variables_of
from fmca.tables.arrays import Index, TableLike
from fmca.tables.column import LABELS, Column
from fmca.tables.columns import Columns, as_columns
from fmca.tables.containers import as_pandas, check_alignment
from fmca.tables.encoding import Encoder
from fmca.tables.pairs import BY_POSITION, MAX_LAG, Pairs, comparable, given_columns, with_gaps
from fmca.tables.series import Timeline, group_codes, unbroken
from fmca.tables.weights import weights_of

MAX_PAIRS = 100_000
RATE = 0.05  # The customary share of false discoveries.
COLUMNS = ["x", "u", "max_correlation", "linear_correlation", "pvalue", "qvalue", "rows"]


@without_autocast()
def screen(
    frame: TableLike,
    target: Any = None,
    n_jobs: int | None = None,
    *,
    groups: Any = None,
    given: Any = None,
    lag: int | None = None,
    sample_weight: Any = None,
    counts: Any = None,
    verbose: bool = True,
    as_is: bool = False,
) -> pd.DataFrame:
    """Measure and test every pair of columns, or every column against a target.

    Args:
        frame: a table of any kind that ``FMCA`` takes. A row with a missing value is left out of
            that column's pairs only.
        target: a column's name, or a column of values, to pair with each of the others.
        n_jobs: how many processes joblib uses; -1 is one a core. For a cluster, call this inside
            ``joblib.parallel_config``.
        groups: a column's name, or a label for each row, the same for rows that belong together.
        given: a column's name, a list of names, or a table. Each pair is then measured by what
            remains once those are known. With a lag it may name the target, whose own past is
            then known.
        lag: None for independent rows. For a series in time order, each pair is tried with either
            column up to so many rows before the other; a target always comes last.
        sample_weight: a column's name, or each row's sampling weight, as for ``FMCA.fit``.
        counts: a column's name, or how many observations each row stands for.
        verbose: show progress once it has taken a second.
        as_is: take the rows just as they seem, as for ``FMCA.fit``.

    Returns:
        A row for each pair, the strongest first. ``x`` and ``u`` are the names.
        ``max_correlation`` is the largest correlation between functions of the two, on held-out
        rows. ``linear_correlation`` is Pearson's, and NaN where there are more than two labels.
        Of the pairs whose ``qvalue`` is at most 0.05, at most 5% are expected to be independent.
        ``rows`` counts the rows that were used. With fewer than 10, the measures are NaN. With a
        lag, the column ``lag`` says by how many rows ``x`` leads where the pair is strongest, and
        the p-value allows for the search. Without a lag or groups, ``attrs["rows_taken_as"]`` says
        how the rows were found to depend on each other.

    Raises:
        ValueError: past 100,000 pairs, which are 447 columns without a target, or if the data
            cannot be used.

    Warns:
        DataWarning: if a column is left out, or the result may mislead.

    Example:
        >>> a, b = np.random.default_rng(0).uniform(-1, 1, (2, 500))
        >>> pairs = screen(pd.DataFrame({"a": a, "b": b, "a squared": a**2}))
        >>> pairs[pairs.qvalue <= 0.05].iloc[:, :4].round(1)
           x          u  max_correlation  linear_correlation
        0  a  a squared              1.0                 0.1
    """
    if n_jobs is not None:
        require_integer("n_jobs", n_jobs, -1000, 100_000)
    if n_jobs == 0:
        raise InputError("n_jobs (--jobs) is 0. Give 1 or more, or -1 for one process a core.")
    data = pd.DataFrame(as_pandas(frame, "frame"), copy=False)
    if len(twice := data.columns[data.columns.duplicated()]):
        raise InputError(f"frame has two columns named {twice[0]!r}. Rename one.")
    if lag is not None:
        require_integer("lag", lag, 0, MAX_LAG)
    others = {"target": target, "groups": groups, "given": given}
    others |= {"sample_weight": sample_weight, "counts": counts}
    named = {key: _names(key, value, data) for key, value in others.items()}
    if not as_is:
        check_alignment(
            BY_POSITION, frame=frame, **{k: v for k, v in others.items() if not named[k]}
        )
    others |= {
        key: data[names if key == "given" else names[0]] for key, names in named.items() if names
    }
    data, target = (
        data.drop(columns=[name for names in named.values() for name in names]),
        others.pop("target"),
    )
    require_few_pairs(data.shape[1], target is not None, lag)
    table, names = _table(data, target)
    codes = group_codes(others.pop("groups"), len(table))
    table = (
        with_gaps(data, table, codes, lag) if lag and not as_is else replace(table, series=codes)
    )
    series = table.series
    table, rows, z, total = _rows(table, target is not None, lag, codes, **others)
    sides = (
        np.arange(len(names)) if target is None else np.arange(len(names)) // (len(names) - 1 or 1)
    )
    columns = [
        each._replace(side=int(side))
        for each, side in zip(diagnoses.named(table), sides, strict=True)
    ]
    if not as_is:
        diagnoses.refuse_shared_codes(columns)
    variables = variables_of(table, as_is)
    every = list(variables)
    by_place, aim = {variable.place: variable for variable in variables}, None
    if target is not None:
        if (aim := by_place.get(len(names) - 1)) is None:
            raise InputError(
                f"the target {names[-1]!r} is of no use. Give one whose values vary, and fill at "
                f"least {MIN_ROWS} rows."
            )
        variables.pop()
    if len(by_place) < 2:
        raise InputError(
            f"there is no pair to screen: {len(by_place)} of the {len(names)} columns can be used. "
            f"Give at least two, each with {MIN_ROWS} values or more that are not all the same, "
            "besides any that are given, or hold groups or weights."
        )
    kept = np.arange(len(rows)) if as_is else without_copies(every, rows)
    if not as_is:
        rows = _diagnosed([columns[v.place] for v in every], every, rows, kept)
    series = series if lag is not None else None
    pairs = screened(variables, aim, rows, kept, series, lag or 0, n_jobs, verbose)
    tested = pairs.pvalue.dropna()
    pairs["qvalue"] = pd.Series(false_discovery_control(tested), tested.index, dtype=float)
    if not as_is and (rows.reading == "series" or (rows.serial and rows.group is None)):
        found = pairs.loc[(pairs.qvalue <= RATE) | (len(pairs) == 1), ["x", "u"]].to_numpy()
        agreeing = {(columns[x].name, columns[u].name) for x, u in found}
        diagnoses.refuse_trends([columns[v.place] for v in every], z, lag is not None, agreeing)
    if z is not None and not (as_is or lag):
        found = pairs.loc[pairs.qvalue <= RATE].sort_values("max_correlation")[["x", "u"]]
        _refuse_fine_effects(found.to_numpy(), by_place, rows, [each.name for each in columns])
    if total != len(rows):  # Each of the rows stands for several.
        pairs["rows"] = (pairs.rows * (total / len(rows))).round().astype(int)
    order = ["max_correlation", "pvalue", "x", "u"]
    pairs = pairs.sort_values(order, ascending=[False, True, True, True], ignore_index=True)
    pairs = pairs.assign(**{side: [names[i] for i in pairs[side]] for side in "xu"})
    pairs.attrs["rows_taken_as"] = rows.reading
    return pairs[COLUMNS + ["lag"] * (lag is not None)]


def _refuse_fine_effects(
    found: Index, variables: dict[int, Variable], rows: Sample, names: list[str]
) -> None:
    """For the pairs that were ``found`` to be dependent beyond z."""

    def sample(x: int, u: int) -> Sample:
        present = variables[x].present & variables[u].present
        return replace(rows[present], x=variables[x].side(present), u=variables[u].side(present))

    fine = {place for place in np.unique(found) if acts_finely(sample(place, place))}
    for x, u in found:
        if {x, u} <= fine:
            refuse_fine_effect(sample(x, u), f"{names[x]} and {names[u]}")


def _diagnosed(
    columns: list[diagnoses.Named],
    variables: list[Variable],
    rows: Sample,
    kept: Index,
) -> Sample:
    """The ``rows``, as a series or in groups if those that are ``kept`` show that they are."""
    columns = [each._replace(column=each.column[kept]) for each in columns]
    labels = [each for each in columns if each.column.kind == LABELS]
    if len(labels) == len(columns) - 1 > 1 and not (rows.counted or rows.serial):
        (other,) = (each for each in columns if each.column.kind != LABELS)
        if diagnoses.could_count(other.column):
            diagnoses.refuse_counts(labels, [other.name])
    if rows.group is not None or rows.counted or rows.serial:
        return rows
    parts = [variable.scores(diagnoses.FEW_CLASSES) for variable in variables]
    sides = np.repeat([each.side for each in columns], [part.shape[1] for part in parts])
    given = None if rows.z is None else rows.z.rows[kept]
    reading, group = diagnoses.reading_of(
        columns,
        np.hstack(parts)[kept],
        sides,
        given,
        weighted=rows.weight is not None,
        pairwise=True,
    )
    rows = replace(rows, reading=reading, serial=reading == "series" and group is None)
    if group is None:
        return rows
    return replace(rows, group=group[np.searchsorted(kept, np.arange(len(rows)), "right") - 1])


def _rows(
    table: Columns,
    has_target: bool,
    lag: int | None,
    groups: Index | None,
    given: Any,
    sample_weight: Any,
    counts: Any,
) -> tuple[Columns, Sample, Columns | None, int]:
    """The table's rows that count; how they belong together; z; and the observations in them."""
    z = None if given is None else given_columns(given, len(table), 0)
    weights = weights_of(sample_weight, counts, len(table), lag)
    pairs = Pairs(table, table, groups, z)
    table, _, group, z, _ = pairs if weights is None else pairs.rows(weights.rows)
    if group is not None and len(np.unique(group)) == (len(group) if lag is None else 1):
        group = None
    rows = bare_sample(np.arange(len(table)), group, lag, weights)
    if z is not None:
        own = [has_target and _is_same(column, table.typed[-1]) for column in z.typed]
        if any(own) and not lag:
            raise InputError(
                "the target is among the given columns, so no dependence can remain. Leave it out "
                "of those, or give a lag to ask what adds to the target's own past."
            )
        table, rows = _with_given(table, rows, z, lag or 0, own)
    return table, rows, z, len(rows) if weights is None else weights.total


def _is_same(first: Column, second: Column) -> bool:
    return bool(pd.Series(first.values).equals(pd.Series(second.values)))


def _with_given(
    table: Columns, rows: Sample, z: Columns, lag: int, own: list[bool]
) -> tuple[Columns, Sample]:
    """z is that of the same row and of the ``lag`` rows before. A row that lacks it is blanked.

    Of the target's ``own`` column, only the rows before are known.
    """
    if not (known := z.complete()).any():
        raise InputError("every row has NaN in some given column. Leave the empty ones out.")
    if not known.all():
        warn(f"{np.sum(~known):,} of the {len(z):,} rows lack a given value, and are left out.")
    known &= comparable(z, known)
    encoder = Encoder.fit(z.rows(known))
    encoded = np.zeros((len(z), encoder.width), np.float32)
    encoded[known] = encoder.encode(z.rows(known))
    timeline = Timeline.of(len(z), unbroken(known, table.series) if lag else None)
    past = np.array([timeline.earlier(back) for back in range(lag + 1)])
    known[timeline.order] &= (timeline.age >= lag) & known[past[-1, timeline.order]]
    steps = encoded[past]
    if any(own):
        now = [column[past[int(is_own)]] for column, is_own in zip(z.typed, own, strict=True)]
        steps[0, known] = encoder.encode(replace(z, typed=now).rows(known))
    windows = np.hstack([step for part in np.split(steps, [encoder.scores], 2) for step in part])
    side = replace(encoder.side_of(encoded), rows=windows, scores=(lag + 1) * encoder.scores)
    blanked = [replace(c, values=np.where(known, c.values, np.nan)) for c in table.typed]
    return replace(table, typed=blanked), replace(rows, z=side if side.width else None)


def require_few_pairs(columns: int, has_target: bool, lag: int | None = None) -> None:
    """Refuse a screen that is past the limit."""
    pairs = columns if has_target else columns * (columns - 1) // 2
    pairs *= 1 + (lag or 0) * (1 if has_target else 2)
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{columns:,} columns make {pairs:,} pairs{' with their lags' * bool(lag)}, past the "
            f"limit of {MAX_PAIRS:,}. Give a target (--u), or fewer columns (--x)."
        )


def _names(key: str, value: Any, data: pd.DataFrame) -> list[Hashable]:
    """The columns that an argument names; none if it holds the values themselves."""
    several = key == "given" and isinstance(value, list | tuple) and len(value) != len(data)
    names = list(value) if several else [value] * isinstance(value, str | int | float | np.generic)
    for name in names:
        if not isinstance(name, Hashable) or name not in data.columns:
            shown = nearest(str(name), map(str, data.columns))
            raise InputError(f"frame has no column {name!r}. The nearest: {shown}.")
    return names


def _table(data: pd.DataFrame, target: Any) -> tuple[Columns, list[Any]]:
    """The typed columns and their names, with the target's last."""
    names = list(data.columns)
    table = as_columns(data.set_axis(map(str, names), axis=1), "the table", True, MAX_PAIRS)
    if target is None:
        return table, names
    aim = as_columns(target, "target", gaps=True)
    if len(aim.typed) != 1 or len(aim) != len(table):
        raise InputError(
            f"target has {len(aim)} rows of {len(aim.typed)} columns. Give a column's name, or one "
            f"value for each of the {len(table)} rows."
        )
    name = aim.names[0] if aim.names else getattr(target, "name", None)
    names.append("target" if name in (None, "") else name)
    return replace(table, typed=table.typed + aim.typed, names=list(map(str, names))), names
