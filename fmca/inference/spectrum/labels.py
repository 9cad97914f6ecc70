"""Sides with more labels than indicators. Each fold scores them on its own training rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fmca.bases.labels import LabelScores, label_scores, memberships
from fmca.bases.views import principal, views_of
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import Kind, Trial
from fmca.inference.spectrum.screened import More, extended
from fmca.tables.design import DesignMatrix


def with_every_label(
    trial: Trial, sample: Sample, tried: Callable[[str], object]
) -> tuple[Trial, Sample]:
    """The ``trial``, or a better one that reads the codes too; and the sample with them in it."""
    sides, components = (sample.x, sample.u), len(trial.fitted) + 1
    if all(side.codes is None for side in sides):
        return trial, sample
    wide = replace(sample, x=with_codes(sample.x), u=with_codes(sample.u))

    def more(fold: int, *_: object) -> list[More]:
        rest = sample.without(fold)
        pairs = (rest.x, rest.u), (rest.u, rest.x)
        return [None if a.codes is None else scored(a, b, components) for a, b in pairs]

    widths = [side.width for side in sides]
    return extended(trial, wide, widths, more, Kind("scores of the labels"), tried), wide


def with_codes(side: DesignMatrix) -> DesignMatrix:
    """The side with its codes as spare columns."""
    if side.codes is None:
        return side
    rows = np.hstack([side.rows, side.codes])
    return replace(side, rows=rows, spare=side.codes.shape[1], codes=None)


def scored(own: DesignMatrix, other: DesignMatrix, count: int) -> LabelScores:
    """Scores of one side's labels, which read ``with_codes``."""
    if other.codes is None:
        features = views_of(
            replace(other, rows=other.rows[:, : other.width - other.spare]),
            np.random.default_rng(0),
        ).features
        targets = principal(features, features.shape[1])[0].double().numpy()
    else:
        targets = _memberships(other)
    return LabelScores(own.scores, own.width, label_scores(_memberships(own), targets, count))


def _memberships(side: DesignMatrix) -> Any:
    return memberships(side.rows[:, side.scores :], with_codes(side).rows[:, side.width :])
