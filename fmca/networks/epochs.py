"""MNE's epochs, which are known by their attributes, so that MNE need not be installed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fmca.errors import InputError


def channel_names(data: Any) -> list[str] | None:
    """Those of epochs, without their triggers; None for anything else."""
    if not (hasattr(data, "ch_names") and hasattr(data, "get_channel_types")):
        return None
    if not hasattr(data, "selection"):
        raise InputError("this recording has no trials. Cut it with mne.make_fixed_length_epochs.")
    kinds = zip(data.ch_names, data.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind != "stim"]


def rate_of(data: Any) -> float | None:
    """The samples a second of epochs; None for anything else."""
    return float(data.info["sfreq"]) if channel_names(data) else None


def require_rate(rate: float | None, trained: float | None) -> None:
    """At another rate every rhythm would seem to be another."""
    if rate and trained and not math.isclose(rate, trained, rel_tol=0.01):
        raise InputError(
            f"these signals have {rate:g} samples a second, and the model has learned from "
            f"{trained:g}. Resample them, as MNE's resample({trained:g}) does."
        )


def trials_of(data: Any, names: Sequence[str] | None = None, rate: float | None = None) -> Any:
    """Epochs as an array of these channels, by default their own. Other data is left as it is."""
    if (own := channel_names(data)) is None:
        return data
    require_rate(rate_of(data), rate)
    if lacking := [name for name in names or () if name not in data.ch_names]:
        raise InputError(f"the epochs lack the channel {lacking[0]!r}, which the model reads.")
    return data.get_data()[:, [data.ch_names.index(name) for name in names or own]]


def require_same_epochs(first: Any, second: Any) -> None:
    """Refuse two sides from which different trials have been dropped."""
    if channel_names(first) and channel_names(second):
        ours, theirs = first.selection, second.selection
        # Two kinds of event, such as each stimulus and its response, share no epoch.
        other_events = len(ours) == len(theirs) and not np.isin(ours, theirs).any()
        if np.ptp(ours - theirs) if other_events else not np.array_equal(ours, theirs):
            raise InputError(
                "the two sides have lost different epochs, so their trials would not pair. Keep "
                "those of both, as X[np.isin(X.selection, U.selection)] and the same for U. If "
                "they do pair, give as_is=True."
            )
