"""What the data shows of how its rows came about: the one place for every question's diagnoses.

Where the data shows what is going on, the valid method is taken. Where two readings are possible
and give different answers, it is refused. ``as_is`` passes over all of this.
"""

import contextlib
import itertools
import math
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtr
from scipy.stats import hypergeom

from fmca.errors import InputError
from fmca.inference.sampling.clustering import (
    CHANCE_ERRORS,
    DIAGNOSED_ROWS,
    RESTLESS,
    persistence,
    wanders,
    within_groups,
)
from fmca.inference.sampling.copies import MIN_DISTINCT, copies_among
from fmca.inference.sampling.folds import BLOCKS
from fmca.inference.sampling.regression import residuals
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.codes import SMALL_CODES, suspect_codes
from fmca.tables.column import LABELS, NUMBER, Column, numbers_of
from fmca.tables.columns import Columns
from fmca.tables.design import Encoded
from fmca.tables.levels import MAX_LEVELS

AS_IS = "as_is=True (--as-is)"
UNLIKELY = 1e-4  # A p-value that shows something, where a false alarm would refuse clean data.
RELATED = 0.3  # A rank correlation that can explain why the ends of two scales meet.
MAX_STRATA = 12  # Rows of one cell in a table of counts, which columns that are not used divide.
DESIGN_EFFECT = 1.15  # Up to here, a test at 5% errs in under 7% of the samples.
FEW_CLASSES, MOST_CLASSES = 5, 12  # Runs of like rows that a table sorted by its class may have.
# Of the mean of two Dickey-Fuller statistics. Two random walks lie above it 98 times in 100.
UNIT_ROOTS = -2.75
JUMP_ERRORS = 4  # By which the steps between runs of one length must exceed the others.
MOST_EXAMINED = 8  # Columns, where a diagnosis looks at the likeliest only.

READINGS = {
    "independent": "The rows are taken to be independent. If several come from one subject, give "
    "groups= (--groups).",
    "sorted": "The rows look sorted, by a class or a quantity, and are taken to be independent. If "
    "they come from a few subjects, give groups= (--groups); for a trend in time, give lag=0.",
    "series": "Neighbouring rows resemble each other, so they are treated as a series, in blocks. "
    f"If they are only sorted, give {AS_IS}.",
    "clusters": "The rows come in runs that resemble each other, so each run is treated as a "
    f"group. If they are only sorted, give {AS_IS}.",
    "joined": "Some columns repeat together, as after a join, so rows that share them are treated "
    f"as a group. If they are separate observations, give {AS_IS}.",
}


class CountsError(InputError):
    """The rows look like a table of counts. A file's reader may be able to name the column."""


class Named(NamedTuple):
    """A column, how a message calls it, and its side. Only columns of two sides are compared."""

    side: int
    name: str
    column: Column


def named(*sides: Columns) -> list[Named]:
    """The columns of x, and of u."""
    return [
        Named(number, side.describe(place), column)
        for number, side in enumerate(sides)
        for place, column in enumerate(side.typed)
    ]


def refuse_shared_codes(columns: Sequence[Named]) -> None:
    """A code for "missing" that stands in the same rows on both sides looks like dependence."""
    suspects = [
        (each, codes, np.isin(each.column.values, codes))
        for each in columns
        if each.column.kind == NUMBER and (codes := suspect_codes(each.column.values))
    ]
    for (a, codes, rows), (b, others, theirs) in itertools.combinations(suspects, 2):
        both = int(np.sum(rows & theirs))
        if a.side == b.side or both <= max(rows.sum() * theirs.mean(), 1):
            continue
        # Sides that go together anyway share some of their extreme values.
        if set(codes + others) <= set(SMALL_CODES) and both < 0.8 * np.sum(rows | theirs):
            rest = pd.DataFrame({0: a.column.values, 1: b.column.values})[~(rows | theirs)]
            if rest.corr("spearman").iloc[0, 1] > RELATED:
                continue
        if hypergeom.sf(both - 1, len(rows), rows.sum(), theirs.sum()) < UNLIKELY:
            listed = ",".join(f"{code:.10g}" for code in sorted({*codes, *others}))
            raise InputError(
                f"{a.name} and {b.name} both have {listed} in {both:,} rows. A code for a missing "
                f"value invents dependence: drop those rows (--na={listed}). If the values "
                f"are real, give {AS_IS}."
            )


def refuse_unassigned(points: Columns) -> None:
    """In a chain, a code for "missing" joins all states, and so shortens every timescale."""
    for place, column in enumerate(points.typed):
        codes = suspect_codes(column.values) if column.kind == NUMBER else []
        if len(points.typed) == 1 and len(distinct := pd.unique(column.values)) <= MAX_LEVELS:
            numbers = numbers_of(distinct) if column.kind == LABELS else distinct
            clusters = numbers.min() == -1 and 0 in numbers and not (numbers % 1).any()
            codes = [-1] if clusters else codes
        if codes:
            raise InputError(
                f"{points.describe(place)} has the value {codes[0]:.10g}. If it marks frames that "
                "are missing, or in no cluster, it shortens the timescales: give NaN there, which "
                "leaves them out. If it is a real value, give as_is=True."
            )


def refuse_counts(columns: Sequence[Named], holders: Sequence[str] = ()) -> None:
    """In a table of counts, all combinations of the values are far more even than by chance.

    ``holders`` are the names of the columns that could hold the counts.
    """
    rows, cells, cell = len(columns[0].column.values), 1, 0
    for each in columns:
        codes, levels = pd.factorize(each.column.values, use_na_sentinel=False)
        cells, cell = cells * len(levels), cell * len(levels) + codes
        if len(levels) < 2 or cells > 1.25 * rows:
            return
    seen = np.bincount(cell, minlength=cells)
    pearson = np.square(seen - rows / cells).sum() / (rows / cells)
    if (
        seen.max() <= MAX_STRATA
        and np.mean(seen > 0) >= 0.8
        and chdtr(cells - 1, pearson) < UNLIKELY
    ):
        raise counts_error(holders)


def refuse_singled_out(sides: Sequence[Columns], given: Columns) -> None:
    """In a table of counts, given columns that tell the rows apart leave nothing to vary."""
    cells = pd.DataFrame(dict(enumerate(v for each in (given, *sides) for v in each.values)))
    cells = cells.drop_duplicates()
    if cells.iloc[:, : len(given.typed)].duplicated(keep=False).mean() < 0.2:
        raise InputError(
            "the given columns tell nearly all rows of this table of counts apart, so nothing "
            "varies once they are known. Round them into classes. If each row is one observation "
            "with a weight, give sample_weight= (--weights) in place of the counts."
        )


def counts_error(holders: Sequence[str]) -> CountsError:
    """With the names of the columns that could hold the counts."""
    holder = " or ".join(holders[:3]) or "a column"
    return CountsError(
        "the combinations of the values occur equally often, as in a table of counts, and such "
        f"rows alone show no dependence. If {holder} says how often each was seen, give it as "
        f"counts= (--counts). If each row is one observation, give {AS_IS}."
    )


def could_count(column: Column) -> bool:
    """Whether all its values are whole numbers from 0."""
    values = column.values[~column.missing]
    return column.kind == NUMBER and bool((values == np.abs(values).round()).all())


def refuse_trends(
    columns: Sequence[Named],
    given: Columns | None,
    timed: bool,
    found: Container[tuple[str, str]] | None = None,
) -> None:
    """Two series that never return to their level agree by chance (Granger and Newbold).

    This is the augmented Dickey-Fuller test, of what a line in the ``given`` columns leaves.
    Unless the rows are known to be ``timed``, they may be sorted by one of the columns.
    Among many slow columns some always seem to drift, so a screen names the pairs it ``found``.
    """
    known = [] if given is None else [c.values for c in given.typed if c.kind != LABELS]
    if any(_is_sorted(values) for values in known):  # The user is taking a trend out.
        return
    numbers = [each for each in columns if each.column.kind != LABELS]
    scored = [(_dickey_fuller(each.column.values, known), each) for each in numbers]
    if not timed and any(
        stat > -math.inf and _is_sorted(each.column.values) for stat, each in scored
    ):
        # What follows a sorted column is a curve with noise, and not a walk.
        steps = (
            np.nan_to_num(np.diff(pd.Series(each.column.values).rank()))[:, None]
            for _, each in scored
        )
        scored = [
            (min(stat, -2), each)
            for (stat, each), s in zip(scored, steps, strict=True)
            if _has_memory(s - s.mean(), np.ones(len(s), bool), 0.35)
        ]
    slowest = sorted(scored, key=lambda pair: -pair[0])[: 4 * MOST_EXAMINED]
    for (first, a), (second, b) in itertools.combinations(slowest, 2):
        if found is not None and (a.name, b.name) not in found and (b.name, a.name) not in found:
            continue
        itself = np.array_equal(a.column.values, b.column.values, equal_nan=True)  # Its own past.
        if a.side != b.side and not itself and (first + second) / 2 > UNIT_ROOTS:
            if _has_few_levels(a.column) and _has_few_levels(b.column):  # Slow regimes do return.
                continue
            raise InputError(
                f"{a.name} and {b.name} drift without returning to a level, and two such series "
                "often agree by chance. Give the differences of consecutive rows, as --difference "
                f"or DataFrame.diff takes them. To measure the rows as they are, give {AS_IS}."
            )


def _dickey_fuller(values: Array, known: Sequence[Array]) -> float:
    """The t statistic of a series' pull towards its mean. A clock, or plain noise, gets -inf."""
    table = np.column_stack([values[:DIAGNOSED_ROWS], *(z[:DIAGNOSED_ROWS] for z in known)])
    table = table[~np.isnan(table).any(1)]
    if len(table) < 20 or not np.ptp(table[:, 0]):
        return -math.inf
    table = (table - table.mean(0)) / (table.std(0) + 1e-300)
    level = residuals(table[:, 0], table[:, 1:])
    steps, lags = np.diff(level), int(len(level) ** (1 / 3) / 2)
    if not 1e-12 < steps.var() < level.var() or _is_clock(np.diff(table[:, 0])):
        return -math.inf
    past = np.lib.stride_tricks.sliding_window_view(steps, lags + 1)
    design = np.column_stack([level[lags:-1], past[:, :-1], np.ones(len(past))])
    inverse = np.linalg.pinv(design.T @ design)
    weights = inverse @ design.T @ past[:, -1]
    return float(
        weights[0] / math.sqrt((past[:, -1] - design @ weights).var() * inverse[0, 0] + 1e-12)
    )


def _has_few_levels(column: Column) -> bool:
    return bool(_runs(column.values[~column.missing][:DIAGNOSED_ROWS, None])[-1] <= FEW_CLASSES)


def _is_clock(steps: Array) -> bool:
    return bool(np.mean(np.abs(steps / (np.median(steps) or 1) - 1) < 0.15) > 0.7)


def reading_of(
    columns: Sequence[Named],
    scores: NDArray[Any],
    side: Index,
    given: Encoded | None,
    *,
    weighted: bool,
    pairwise: bool = False,
) -> tuple[str, Index | None]:
    """One of ``READINGS``, and any groups. ``_arrangement`` explains the arguments."""
    if (group := _joins(columns)) is not None:
        return "joined", group
    if given is not None:  # What is left of a sorted table may no longer look sorted.
        with contextlib.suppress(InputError):
            if _arrangement(scores, side, None, pairwise)[0] == "sorted":
                return "sorted", None
    reading, group = _arrangement(scores, side, given, pairwise)
    if reading == "series" and weighted:  # A series takes no weights, so its blocks are groups.
        group = np.arange(len(scores)) * BLOCKS // len(scores)
    return reading, group


def _joins(columns: Sequence[Named]) -> Index | None:
    """Each row's group, if a column of one side and one of the other are copied together.

    That is how a customer's columns come with each of their orders, whose own columns differ.
    """
    if len(columns) < 3:
        return None
    rows, anchors, rng = len(columns[0].column.values), [], np.random.default_rng(0)
    for each in columns:
        if each.column.kind == NUMBER and pd.Index(each.column.values[:2000]).has_duplicates:
            codes, levels = pd.factorize(each.column.values, use_na_sentinel=False)
            if MIN_DISTINCT <= len(levels) <= 0.8 * rows:
                anchors.append((len(levels), each, codes))
    for count, anchor, codes in sorted(anchors, key=lambda found: -found[0])[:MOST_EXAMINED]:
        new = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0  # Codes count up as they come.
        some = np.flatnonzero(~new)[:500]
        first = np.flatnonzero(new)[codes[some]]
        for other in (each.column for each in columns if each.side != anchor.side):
            if np.mean(other.values[some] == other.values[first]) < 0.98:
                continue
            partner = pd.factorize(other.values)[0] if other.kind == LABELS else other.values
            if 1 < len(pd.unique(partner)) <= 1.1 * count and not _mostly_one(partner[some]):
                x, u = (np.nan_to_num(v, nan=-1.0) for v in (anchor.column.values, partner))
                if (copies := copies_among(x, u, None, rng)) is not None:
                    return copies
    return None


def _mostly_one(values: Any) -> bool:
    return bool(pd.Series(values).value_counts(normalize=True).max() > 0.9)


def _arrangement(
    scores: NDArray[Any], side: Index, given: Encoded | None, pairwise: bool
) -> tuple[str, Index | None]:
    """How rows depend on their neighbours: one of ``READINGS``, and for "clusters" the groups.

    Args:
        scores: the columns' normal scores and indicators, in the order of the rows.
        side: the side of each of them.
        given: the same for the given columns. What a line in them explains does not count.
        pairwise: whether single columns are compared, and not whole sides.
    """
    rows, scores = len(scores), scores[:DIAGNOSED_ROWS].astype(float)
    ordered = np.array([_is_sorted(column) for column in scores.T])
    scores -= scores.mean(0)
    if given is not None:
        known = given[:DIAGNOSED_ROWS] - given[:DIAGNOSED_ROWS].mean(0, dtype=float)
        left = residuals(scores, known)
        scores = left * (left.var(0) > 1e-6 * scores.var(0))
    memory = persistence(scores)
    if not (chosen := _persistent(memory, side)):
        return "independent", None
    # Sorting by a column of one side explains any course of the other, unless that wanders.
    if not pairwise or len(side) == 2:
        for one in np.unique(side):
            if ordered[side == one].any() and not wanders(scores[:, side != one]):
                return "sorted", None
    elif not (chosen := _persistent(memory * ~ordered, side)):
        return ("series" if wanders(scores[:, ~ordered]) else "sorted"), None

    if _in_classes(scores, side, ordered, pairwise):
        return "sorted", None

    slow = scores[:, chosen]
    run = _even_runs(slow)
    if _has_memory(np.diff(slow, axis=0), np.diff(run) == 0):
        return "series", None
    left = within_groups(slow, run)
    smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(slow)), 5)
    curve = slow - residuals(slow, smooth)
    count = (run[-1] + 1) * rows / len(slow)
    if count > FEW_CLASSES and (curve.var(0) > 0.9 * (slow - left).var(0)).all():
        return "sorted", None
    if run[-1] == 0 or _persistent(persistence(left, signed=True)[:1], side[chosen]):
        return "series", None
    if count <= FEW_CLASSES or (count <= MOST_CLASSES and _related_within(scores, side, run)):
        return "sorted", None
    if count <= MOST_CLASSES:
        raise InputError(
            f"the rows come in about {count:.0f} runs, each with its own levels on both sides, and "
            "show no dependence within a run. If the runs are subjects or recordings, give groups= "
            f"(--groups), or for a series lag=0. If the table is sorted by class, give {AS_IS}, "
            "or take the class out with given= (--given)."
        )
    return ("clusters", run) if rows == len(run) else ("series", None)


def _is_sorted(values: Array) -> bool:
    """Whether a column ascends or descends, or is an indicator whose rows lie together."""
    steps = np.diff(values[~np.isnan(values)])
    changes = np.count_nonzero(steps)
    return bool(changes and (changes <= 2 or (steps >= 0).all() or (steps <= 0).all()))


def _in_classes(scores: Array, side: Index, ordered: Mask, pairwise: bool) -> bool:
    """Whether classes that one side holds, in runs, explain all of the other side's course."""
    slow = np.flatnonzero((np.diff(scores, axis=0) != 0).mean(0) < RESTLESS)
    classes = np.zeros(len(side), bool)
    classes[slow] = [len(np.unique(scores[:, place])) <= FEW_CLASSES for place in slow]
    splits = [(classes & (side == one), side != one) for one in (0, 1)]
    if pairwise:
        splits = [(classes, ~classes)] * bool((classes & ordered).any())
    for known, others in splits:
        if known.any() and others.any():
            cell = np.unique(scores[:, known], axis=0, return_inverse=True)[1]
            left = persistence(within_groups(scores[:, others], cell), signed=True)
            if not (
                _persistent(left, side[others]) if pairwise and left.shape[1] > 1 else left[0].any()
            ):
                return True
    return False


def _persistent(memory: Array, side: Index) -> list[int]:
    """The most persistent columns, if two of different sides have a design effect (Bartlett)."""
    order = np.argsort(-memory.sum(0), kind="stable")
    others = order[side[order] != side[order[0]]]
    effects = 1 + 2 * memory[:, order[0]] @ memory[:, others]
    if not len(others) or effects.max() < DESIGN_EFFECT:
        return []
    # Among many columns, some pass at a single lag by chance.
    more = [
        n for n in order[1:MOST_EXAMINED] if np.count_nonzero(memory[:, n]) >= min(2, len(memory))
    ]
    return list(dict.fromkeys([order[0], others[effects.argmax()], *more]))


def _even_runs(columns: Array) -> Index:
    """Runs of one length if the columns jump at those, as subjects with so many rows each do."""
    rows, steps = len(columns), np.square(np.diff(columns, axis=0))
    jumps = (steps / (steps.mean(0) + 1e-12)).mean(1)
    jumps = (jumps - jumps.mean()) / (jumps.std() + 1e-12)
    lengths = [n for n in range(2, rows // MOST_CLASSES) if rows % n == 0]
    scores = [jumps[n - 1 :: n].mean() * math.sqrt(rows / (n - 1)) for n in lengths]
    if max(scores, default=0) < JUMP_ERRORS:
        return _runs(columns)
    return np.arange(rows) // lengths[np.argmax(scores)]


def _runs(columns: Array) -> Index:
    """Each row's run between changes of the columns' means, by binary segmentation with BIC."""
    from sklearn.tree import DecisionTreeRegressor  # It is slow to import.

    (rows, count), place = columns.shape, np.arange(len(columns))[:, None]
    noise = np.sqrt(np.square(np.diff(columns, axis=0)).mean(0) / 2)
    gain = (count + 2) * math.log(rows) / (rows * count)
    tree = DecisionTreeRegressor(min_samples_leaf=3, min_impurity_decrease=gain, random_state=0)
    leaf = tree.fit(place, columns / noise).apply(place)
    return np.append(0, np.cumsum(np.diff(leaf) != 0))


def _has_memory(steps: Array, counted: Mask, least: float = 0.15) -> bool:
    """Whether a column is more than a level and white noise, whose steps correlate by -1/2."""
    products, steps = (steps[1:] * steps[:-1])[counted[1:] & counted[:-1]], steps[counted]
    if not len(products):
        return False
    correlation = products.mean(0) / (np.square(steps).mean(0) + 1e-12)
    restless = (steps != 0).mean(0) > RESTLESS
    least = max(CHANCE_ERRORS * math.sqrt(0.5 / len(products)), least)
    return bool((restless & (correlation > least - 0.5)).any())


def _related_within(scores: Array, side: Index, run: Index) -> bool:
    """Whether columns of two sides are correlated within the runs too."""
    left = within_groups(scores, run)
    left /= np.linalg.norm(left, axis=0) + 1e-6
    across = (left.T @ left)[side[:, None] != side]
    return bool(
        np.abs(across).max() * math.sqrt(len(left))
        > math.sqrt(-2 * math.log(UNLIKELY / len(across)))
    )
