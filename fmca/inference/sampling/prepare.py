"""The analyst's data made ready: encoded, paired, and checked for what would mislead."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.inference.sampling import diagnoses
from fmca.inference.sampling.clustering import (
    DIAGNOSED_ROWS,
    group_design_effect,
    looks_like_a_series,
    series_design_effect,
    some_columns,
)
from fmca.inference.sampling.copies import copy_sets, row_keys
from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Index
from fmca.tables.columns import Columns
from fmca.tables.design import DesignMatrix
from fmca.tables.encoding import Encoder
from fmca.tables.pairs import Pairs
from fmca.tables.review import review
from fmca.tables.series import Timeline
from fmca.tables.weights import Weights

MIN_ROWS = 10
ENOUGH_GROUPS = 10
ENOUGH_REGIMES = 10

FEW_REGIMES = (
    "the series is so slow, or so regular, that it holds too few separate regimes to conclude "
    "much, and the intervals are wide. Record for longer, or take out a trend or a cycle: the "
    "differences of consecutive rows remove the first, and seasonal means the second."
)


def prepare(
    pairs: Pairs,
    lag: int | None,
    rng: np.random.Generator,
    copies_once: bool = False,
    derived: Sequence[object] = (False, False),
    as_is: bool = False,
) -> tuple[Sample, tuple[Encoder, ...]]:
    """Encode and pair the sides, and ``z`` if it is given, all in one fold.

    Groups come one after another, and they and a series keep their order. Other rows are shuffled,
    whatever their order was. With ``copies_once``, one row stands for each set of copies. A
    side that is ``derived`` from signals has no columns of the user's to warn about. Without
    ``as_is``, the rows are diagnosed.
    """
    x, u, groups, z, weights = pairs
    timeline = Timeline.of(len(x), groups if x.series is None else x.series)
    source = timeline.with_past(lag or 0)
    _require_rows(len(x), len(source), lag or 0)
    if not as_is:
        columns = diagnoses.named(x, u)
        if not any(derived):
            diagnoses.refuse_shared_codes(columns)
        if lag is None and not (weights and weights.counted):
            diagnoses.refuse_counts(columns)
        if z is not None and weights and weights.counted:
            diagnoses.refuse_singled_out((x, u), z)
        if lag is not None and (groups is None or not groups.any()):
            diagnoses.refuse_trends(columns, z, timed=True)
    encoders = Encoder.fit(x, lag or 0), Encoder.fit(u)
    for encoder, side, ours in zip(encoders, (x, u), derived, strict=True):
        if not ours:
            review(encoder, side, as_is)
    sample = replace(
        bare_sample(source, groups, lag, weights),
        x=encoders[0].side_of(encoders[0].encode(x, timeline, coded=True)),
        u=encoders[1].side_of(encoders[1].encode(u, coded=True)[source]),
    )
    more: tuple[Encoder, ...] = ()
    if z is not None:
        more = (Encoder.fit(z, lag or 0),)
        review(more[0], z, as_is)
        given = more[0].side_of(more[0].encode(z, timeline))
        sample = replace(sample, z=given if given.width else None)
    if sample.serial:
        return _as_series(sample), encoders + more
    sample = _as_rows(sample, pairs, encoders, rng, copies_once, as_is)
    return replace(
        sample, design_effect=sample.design_effect * sample.weighting_effect
    ), encoders + more


def bare_sample(
    source: Index, groups: Index | None, lag: int | None, weights: Weights | None
) -> Sample:
    """How the rows at these places belong together, with no sides yet."""
    nothing = DesignMatrix(np.zeros((len(source), 0), np.float32), 0)
    group = None if groups is None else np.unique(groups[source], return_inverse=True)[1]
    sample = Sample(nothing, nothing, source, 0 * source, group, serial=lag is not None)
    if weights is None or weights.weight is None:
        return replace(sample, counted=bool(weights and weights.counted))
    noise = np.asarray(weights.noise if groups is None else weights.weight)[source]
    return replace(sample, weight=weights.weight[source], noise=noise, counted=weights.counted)


def in_time_order(x: Columns, u: Columns) -> bool:
    """Whether these pairs look like a series."""
    sides = (side.rows(slice(DIAGNOSED_ROWS)) for side in (x, u))
    f, g = ((encoder := Encoder.fit(side)).side_of(encoder.encode(side)) for side in sides)
    rows = np.arange(len(f.rows))
    return len(rows) >= MIN_ROWS and looks_like_a_series(Sample(f, g, rows, 0 * rows))


def _require_rows(given: int, usable: int, lag: int) -> None:
    if usable >= MIN_ROWS:
        return
    if lag and given >= MIN_ROWS + lag:
        raise InputError(
            f"only {usable} rows have {lag} rows before them, in their own group and with no gap. "
            "That is too few to hold some out. Lower lag, or give longer series."
        )
    raise InputError(
        f"there are {given} rows (n_samples = {given}), too few to hold some out. "
        f"Give at least {MIN_ROWS + lag}."
    )


def has_few_regimes(series: Sample) -> bool:
    """Whether a series, with its groups, is too slow to hold many independent stretches."""
    groups = 0 if series.group is None else series.group.max() + 1
    return bool(max(series.effective_rows, groups) < ENOUGH_REGIMES and series.design_effect > 3)


def _as_series(sample: Sample) -> Sample:
    sample = replace(sample, design_effect=series_design_effect(sample.x.rows, sample.u.rows))
    if sample.group is not None and not sample.group.any():
        sample = replace(sample, group=None)
    if sample.z is None and has_few_regimes(sample):
        warn(FEW_REGIMES)
    return sample


def warn_of_copies(copies: Index) -> None:
    """Say how many rows count as one with another."""
    warn(
        f"{len(copies) - copies.max() - 1:,} of the {len(copies):,} rows are copies of others, as "
        "after a join. Copies are kept together, and count as one observation. Remove them; or, if "
        f"they are separate observations, give {diagnoses.AS_IS}."
    )


def _as_rows(
    sample: Sample,
    pairs: Pairs,
    encoders: tuple[Encoder, Encoder],
    rng: np.random.Generator,
    copies_once: bool,
    as_is: bool,
) -> Sample:
    keys = row_keys(sample)
    copies = None if sample.counted or as_is else copy_sets(sample, keys, encoders, rng)
    if copies is not None:
        warn_of_copies(copies)
        sizes, first = np.bincount(copies), np.sort(np.unique(copies, return_index=True)[1])
    if sample.group is None and not (sample.counted or as_is) and sample.x.width and sample.u.width:
        found = _as_it_came(sample if copies is None else sample[first], pairs)
        if found.serial or found.group is not None:
            return _as_series(found) if found.serial else _in_groups(found)
        sample = replace(sample, reading=found.reading)
    if copies is not None and (copies_once or np.ptp(sizes) == 0):  # Equal weights change nothing.
        sample, keys, copies = sample[first], keys[first], None
    if sample.group is not None and sample.group.max() + 1 < len(sample):
        return _in_groups(sample)
    memory = 1.0 if copies is None else float(sizes @ sizes / sizes.sum())
    order = rng.permutation(np.argsort(keys.sum(1), kind="stable"))
    return replace(sample, group=copies, design_effect=memory)[order]


def _as_it_came(sample: Sample, pairs: Pairs) -> Sample:
    """The rows as a series or in groups, if their order or their repeats show that they are."""
    columns = diagnoses.named(*(side.rows(sample.source) for side in (pairs.x, pairs.u)))
    x, u = (some_columns(side.rows) for side in (sample.x, sample.u))
    side = np.repeat([0, 1], [x.shape[1], u.shape[1]])
    given = None if sample.z is None else sample.z.rows
    reading, group = diagnoses.reading_of(
        columns, np.hstack([x, u]), side, given, weighted=sample.weight is not None
    )
    if reading == "series":
        diagnoses.refuse_trends(columns, pairs.z and pairs.z.rows(sample.source), timed=False)
    if group is None:
        return replace(sample, reading=reading, serial=reading == "series")
    return replace(sample, reading=reading, group=group)[np.argsort(group, kind="stable")]


def _in_groups(sample: Sample) -> Sample:
    assert sample.group is not None
    check_groups(np.bincount(sample.group))
    effect = group_design_effect(sample.x.rows, sample.u.rows, sample.group)
    return replace(sample, design_effect=effect)


def check_groups(sizes: Index) -> None:
    """Refuse a single group, and warn of few."""
    if len(sizes) == 1:
        raise InputError(
            "all rows are in one group, so none can be held out. Leave groups out; for one "
            "series, give lag."
        )
    worth = sizes.sum() ** 2 / (sizes @ sizes)
    if len(sizes) < ENOUGH_GROUPS or worth < ENOUGH_GROUPS / 3:
        few = (
            f"there are only {len(sizes)} groups"
            if len(sizes) < ENOUGH_GROUPS
            else f"one group holds {sizes.max() / sizes.sum():.0%} of the rows"
        )
        warn(
            f"{few}, which leaves too few groups to conclude much about a new one. Give at least "
            f"{ENOUGH_GROUPS} groups of similar size, or analyse each group by itself."
        )
