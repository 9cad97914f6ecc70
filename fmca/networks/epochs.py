"""MNE's epochs, which are known by their attributes, so that MNE need not be installed."""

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


def trials_of(data: Any, names: Sequence[str] | None = None) -> Any:
    """Epochs as an array of these channels, by default their own. Other data is left as it is."""
    if (own := channel_names(data)) is None:
        return data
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
