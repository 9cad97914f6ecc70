"""A second test for sides that fixed bases cannot cover: very many labels, or very many columns.

One half of the rows says where to look, and the other half is tested there.
"""

from dataclasses import replace

from fmca.bases.views import MAX_LABELS
from fmca.inference.sampling.folds import independent_units
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.labels import scored, with_codes
from fmca.inference.spectrum.wide import is_wide, narrowed, screen_columns
from fmca.tables.design import DesignMatrix

SCORES = 3  # Of each label.


def focused_half(sample: Sample) -> Sample | None:
    """The second half, with its labels scored and its columns screened on the first."""
    labelled = [
        s.width - s.scores > MAX_LABELS or s.codes is not None for s in (sample.x, sample.u)
    ]
    wide = [is_wide(side) and side.width > MAX_LABELS for side in (sample.x, sample.u)]
    if not any(labelled + wide):
        return None
    unit = independent_units(sample, 2)
    first, second = sample[unit == 0], sample[unit == 1]
    if min(len(first), len(second)) < MIN_ROWS:
        return None
    sides = [second.x, second.u]
    for n, columns in enumerate(
        screen_columns(replace(first, fold=0 * first.fold))[0] if any(wide) else ()
    ):
        sides[n] = sides[n] if labelled[n] else narrowed(sides[n], columns)
    for n, (own, other) in enumerate(((first.x, first.u), (first.u, first.x))):
        if labelled[n]:
            scores = scored(own, other, SCORES)(with_codes(sides[n]).rows).float().numpy()
            sides[n] = DesignMatrix.of_scores(scores)
    return replace(second, x=sides[0], u=sides[1])
