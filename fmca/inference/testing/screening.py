"""Many pairs of columns: the rows made fit for testing, and the work shared out."""

import joblib
import numpy as np
import pandas as pd
from pandas.util import hash_array

from fmca.console.progress import progress_bar
from fmca.inference.sampling.copies import MIN_REPEATED, copies_among
from fmca.inference.sampling.prepare import check_groups, warn_of_copies
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.pairwise import findings
from fmca.inference.testing.partial_tests import require_groups
from fmca.inference.testing.variables import Variable
from fmca.tables.arrays import Index
from fmca.tables.series import Timeline

TILE, TILE_VALUES = 64, 4_000_000  # The columns whose bases a task holds, and their values.
TELLING = 20  # The columns with most values, which are enough to tell copies from ties.


def screened(
    variables: list[Variable],
    target: Variable | None,
    table: Sample,
    rows: Index,
    series: Index | None,
    lag: int,
    n_jobs: int | None,
    verbose: bool,
) -> pd.DataFrame:
    """Every pair of the variables, or each of them against the target.

    The ``table`` has no sides. It has the groups, the weights and z, and says if it is a series.
    If it is, ``series`` numbers its unbroken parts; else only the ``rows`` are used.
    """
    timeline = Timeline.of(len(table), series if table.serial else None)
    every = [*variables, *([target] if target else [])]
    rows = timeline.order if table.serial else _arranged(every, table, rows)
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
    found = []
    options = {"desc": "screening", "unit": " pairs", "delay": 1, "leave": False}
    with progress_bar(total=pairs, disable=not verbose, **options) as bar:
        for part in _parallel(n_jobs)(calls):
            found.append(part)
            bar.update(len(part))
    return pd.concat([part for part in found if len(part)], ignore_index=True)


def _parallel(n_jobs: int | None) -> joblib.Parallel:
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    return joblib.Parallel(n_jobs, return_as="generator" if streams else "list")


def _arranged(variables: list[Variable], table: Sample, rows: Index) -> Index:
    """Those of the ``rows`` that have a value, shuffled."""
    rows = rows[np.any([variable.present for variable in variables], axis=0)[rows]]
    if table.group is not None:
        require_groups(table.group[rows])
        check_groups(np.unique(table.group[rows], return_counts=True)[1])
    # In the order of the keys, the folds do not depend on that of the rows or the columns.
    return np.random.default_rng(0).permutation(
        rows[np.argsort(_keys(variables)[rows], kind="stable")]
    )


def _keys(variables: list[Variable]) -> Index:
    return np.asarray(
        np.sum([hash_array(np.nan_to_num(v.codes, nan=-9)) for v in variables], axis=0)
    )


def without_copies(variables: list[Variable], table: Sample) -> Index:
    """One row for each set of copies."""
    rows = np.arange(len(table))
    if (
        table.counted
        or table.serial
        or len(np.unique(_keys(variables))) > (1 - MIN_REPEATED) * len(rows)
    ):
        return rows
    richest = sorted(variables, key=lambda variable: -len(np.unique(variable.codes)))[:TELLING]
    values = np.nan_to_num([v.codes if v.values is None else v.values for v in richest], nan=-1).T
    copies = copies_among(values[:, ::2], values[:, 1::2], table.group, np.random.default_rng(0))
    if copies is None:
        return rows
    warn_of_copies(copies)
    return np.sort(np.unique(copies, return_index=True)[1])
