"""The permutation test: which pairings of the rows are as likely as independent data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmca.bases.views import Views, views_of, with_tables
from fmca.errors import warn
from fmca.inference.sampling.clustering import looks_like_a_series, within_groups
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.group_tests import between, within
from fmca.inference.testing.series_tests import SHARED_CYCLE, by_time, shared_cycle
from fmca.inference.testing.shuffles import max_t_pvalue, of_rows
from fmca.tables.design import Encoded

MAX_ROWS = 500_000
DECISIVE = 0.01  # A smaller p-value has found the dependence, so a shared cycle hid nothing.


def permutation_test(
    sample: Sample,
    lag: int,
    shared: list[bool],
    rng: np.random.Generator,
    plain: Sequence[Sequence[Encoded]] = ((), ()),
) -> tuple[float, float]:
    """The statistic and the p-value.

    ``shared`` says of each column of u whether x has it too. ``plain`` has, for each side, further
    tables of the rows as they were given, each of which is one more view.
    """
    if not (sample.x.width and sample.u.width):
        return 0.0, 1.0
    overlap = lag * any(shared)
    if overlap and all(shared):
        # A series that is independent of its own past has no memory, so its rows can be shuffled.
        sample = replace(sample, group=None, serial=False)[rng.permutation(len(sample))]
    sample = sample[:MAX_ROWS]
    x, u = (
        with_tables(views_of(side, rng), [table[sample.source] for table in tables])
        for side, tables in zip((sample.x, sample.u), plain, strict=True)
    )
    if sample.group is not None and not overlap:
        return _in_groups(x, u, sample, rng)
    if not sample.serial:
        return of_rows(x, u, rng)
    statistic, pvalue = max_t_pvalue(by_time(x, u, sample, overlap, rng))
    if pvalue > DECISIVE and (period := shared_cycle(sample)):
        warn(SHARED_CYCLE.format(period=period))
    return statistic, pvalue


def _in_groups(x: Views, u: Views, sample: Sample, rng: np.random.Generator) -> tuple[float, float]:
    """The tests between and within the groups share the level (Bonferroni)."""
    group = np.unique(np.asarray(sample.group), return_inverse=True)[1]
    inner_x, inner_u = (
        replace(s, rows=within_groups(s.rows, group).astype(np.float32))
        for s in (sample.x, sample.u)
    )
    inner = replace(sample, x=inner_x, u=inner_u)
    serial = sample.serial or looks_like_a_series(inner)
    tables = (test(x, u, group, serial, rng) for test in (between, within))
    results = [max_t_pvalue(table) for table in tables if table is not None] or [(0.0, 1.0)]
    statistic, pvalue = min(results, key=lambda found: (found[1], -found[0]))
    pvalue = min(pvalue * len(results), 1.0)
    if serial and pvalue > DECISIVE and (period := shared_cycle(inner)):
        warn(SHARED_CYCLE.format(period=period))
    return statistic, pvalue
