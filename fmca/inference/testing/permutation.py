"""The permutation test: which pairings of the rows are as likely as independent data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmca.bases.views import Views, views_of, with_tables
from fmca.errors.warning import warn
from fmca.inference.sampling.clustering import looks_like_a_series, within_groups
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.group_tests import between, within
from fmca.inference.testing.series_tests import SHARED_CYCLE, by_time, shared_cycle
from fmca.inference.testing.shuffles import (
    Draws,
    Verdict,
    by_rows,
    either,
    max_t_pvalue,
    sequentially,
)
from fmca.tables.design import Encoded

TESTED_ROWS = 500_000
DECISIVE = 0.01  # A smaller p-value has found the dependence, so a shared cycle hid nothing.


def permutation_test(
    sample: Sample,
    draws: Draws,
    lag: int,
    shared: list[bool],
    plain: Sequence[Sequence[Encoded]] = ((), ()),
) -> Verdict:
    """Of independent rows, groups or series.

    ``shared`` says of each column of u whether x has it too. ``plain`` has, for each side, further
    tables of the rows as they were given, each of which is one more view.
    """
    overlap = lag * any(shared)
    if overlap and all(shared):
        # A series that is independent of its own past has no memory, so its rows can be shuffled.
        sample = replace(sample, group=None, serial=False)[draws.rng.permutation(len(sample))]
    sample = sample[:TESTED_ROWS]
    x, u = (
        with_tables(views_of(side, draws.rng), [table[sample.source] for table in tables])
        for side, tables in zip((sample.x, sample.u), plain, strict=True)
    )
    if sample.group is not None and not overlap:
        sample = _within_groups(sample)
        verdict = _in_groups(x, u, sample, draws)
    elif sample.serial:
        verdict = max_t_pvalue(by_time(x, u, sample, overlap, draws))
    else:
        verdict = sequentially(lambda some: max_t_pvalue(by_rows(x, u, some)), draws)
    if sample.serial and verdict.pvalue > DECISIVE and (period := shared_cycle(sample)):
        warn(SHARED_CYCLE.format(period=period))
    return verdict


def _within_groups(sample: Sample) -> Sample:
    """What each row differs from its group's mean, which may show that the groups are series."""
    group = np.unique(np.asarray(sample.group), return_inverse=True)[1]
    x, u = (
        replace(side, rows=within_groups(side.rows, group).astype(np.float32))
        for side in (sample.x, sample.u)
    )
    inner = replace(sample, x=x, u=u, group=group)
    return replace(inner, serial=sample.serial or looks_like_a_series(inner))


def _in_groups(x: Views, u: Views, sample: Sample, draws: Draws) -> Verdict:
    """One test between the groups, and one within them."""
    assert sample.group is not None
    tables = (test(x, u, sample.group, sample.serial, draws) for test in (between, within))
    return either([max_t_pvalue(table) for table in tables if table is not None])
