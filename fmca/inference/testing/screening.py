"""Many pairs of columns: the rows made fit for testing, and the work shared out."""

from collections.abc import Iterator

import joblib
import numpy as np
from pandas.util import hash_array

from fmca.console.progress import progress_bar
from fmca.errors.warning import warn
from fmca.inference.sampling.clustering import looks_like_a_series
from fmca.inference.sampling.copies import MIN_REPEATED, row_keys
from fmca.inference.sampling.prepare import check_groups, copies_in
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.pairwise import Finding, findings
from fmca.inference.testing.variables import Variable
from fmca.tables.arrays import Index
from fmca.tables.columns import as_columns
from fmca.tables.encoding import Encoder
from fmca.tables.series import Timeline

TILE, TILE_VALUES = 13, 2_000_000  # The columns whose bases a task holds, and their values.
TELLING = 20  # The columns with most values, which are enough to tell copies from ties.
SUSPECTS = 10  # Pairs that are checked for being a series.


def screened(
    variables: list[Variable],
    target: Variable | None,
    table: Sample,
    lag: int,
    n_jobs: int | None,
    verbose: bool,
) -> list[Finding]:
    """Every pair of the variables, or each of them against the target.

    The ``table`` has no sides. It has the groups, the weights and z, and says if it is a series.
    """
    timeline = Timeline.of(len(table), table.group if table.serial else None)
    rows = timeline.order
    if not table.serial:
        rows = _arranged([*variables, *([target] if target else [])], table)
    table = table[rows]
    variables = [variable[rows] for variable in variables]
    size = int(np.clip(TILE_VALUES // len(rows), 1, TILE))
    tiles = [variables[start : start + size] for start in range(0, len(variables), size)]
    if target:
        aim = [target[rows]]
        pairs, tasks = len(variables), [(tile, aim) for tile in tiles]
    else:
        pairs = len(variables) * (len(variables) - 1) // 2
        tasks = [(tile, other) for place, tile in enumerate(tiles) for other in tiles[place:]]
    shared = table, timeline.age[: len(rows)], lag, target is not None
    calls = (joblib.delayed(findings)(*task, *shared) for task in tasks)
    found: list[Finding] = []
    options = {"desc": "screening", "unit": " pairs", "delay": 1, "leave": False}
    with progress_bar(total=pairs, disable=not verbose, **options) as bar:
        for part in _parallel(n_jobs)(calls):
            found += part
            bar.update(len(part))
    return found


def _parallel(n_jobs: int | None) -> joblib.Parallel:
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    return joblib.Parallel(n_jobs, return_as="generator" if streams else "list")


def _arranged(variables: list[Variable], table: Sample) -> Index:
    """The rows to use, one for each set of copies, shuffled."""
    rows, rng = np.arange(len(table)), np.random.default_rng(0)
    # In the order of these keys, the folds do not depend on that of the rows or the columns.
    keys = np.sum([hash_array(np.nan_to_num(v.codes, nan=-9)) for v in variables], axis=0)
    if not table.counted and len(np.unique(keys)) <= (1 - MIN_REPEATED) * len(rows):
        rows = _without_copies(variables, table.group, rng)
    rows = rows[np.any([variable.present for variable in variables], axis=0)[rows]]
    if table.group is not None:
        check_groups(np.unique(table.group[rows], return_counts=True)[1])
    return rng.permutation(rows[np.argsort(keys[rows], kind="stable")])


def _without_copies(
    variables: list[Variable], groups: Index | None, rng: np.random.Generator
) -> Index:
    richest = sorted(variables, key=lambda variable: -len(np.unique(variable.codes)))[:TELLING]
    table = np.nan_to_num([v.codes if v.values is None else v.values for v in richest], nan=-1).T
    x, u = (as_columns(table[:, start::2], "frame") for start in (0, 1))
    encoders, rows = (Encoder.fit(x), Encoder.fit(u)), np.arange(len(table))
    f, g = (e.side_of(e.encode(side)) for e, side in zip(encoders, (x, u), strict=True))
    sample = Sample(f, g, rows, 0 * rows, groups)
    copies = copies_in(sample, row_keys(sample), encoders, rng)
    return rows if copies is None else np.unique(copies, return_index=True)[1]


def check_for_series(pairs: list[tuple[Variable, Variable]], names: list[str]) -> None:
    """Warn if one of these dependent pairs looks like a series. The slowest are looked at."""
    variables = {variable.place: variable for pair in pairs for variable in pair}
    slow = {place: _persistence(variable) for place, variable in variables.items()}
    ranked = sorted(pairs, key=lambda pair: -slow[pair[0].place] * slow[pair[1].place])
    if suspect := next(_series(ranked[:SUSPECTS]), None):
        x, u = (repr(names[variable.place]) for variable in suspect)
        warn(
            f"neighbouring rows resemble each other in both {x} and {u}, as in a series, and "
            "treating such rows as independent invents dependence. If they are in time order, give "
            "lag=0 (--lag 0) or a longer lag. If they come from a few subjects, give groups= "
            "(--groups). If they are only sorted, shuffle them."
        )


def _persistence(variable: Variable) -> float:
    """The correlation of neighbouring rows. It is 0 for a sorted column, like a row number."""
    codes = variable.codes[variable.present]
    steps = np.diff(codes)
    if (steps >= 0).all() or (steps <= 0).all():
        return 0.0
    return float(abs(1 - np.square(steps).mean() / (2 * codes.var())))


def _series(pairs: list[tuple[Variable, Variable]]) -> Iterator[tuple[Variable, Variable]]:
    for x, u in pairs:
        both = x.present & u.present
        rows = np.arange(both.sum())
        if looks_like_a_series(Sample(x.side(both), u.side(both), rows, 0 * rows)):
            yield x, u
