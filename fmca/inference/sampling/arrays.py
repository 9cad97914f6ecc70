"""Signals and images as a side of the estimator.

Their digest's principal components stand in as a table, which is encoded, split and searched as any
other is. The *spare* columns come after those: the digest's single measures, among which each fold
screens; or, for the user's own network, the array itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.inference.sampling.sample import Sample
from fmca.networks.axes import channels_first, require_time_last, without_spare_axis
from fmca.networks.digest import REACH, Digest
from fmca.networks.epochs import require_same_epochs, trials_of
from fmca.storage import storable
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.pairs import Pairs

MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES = 512, 100_000, 2_000_000_000
MIN_TRIALS, MIN_SAMPLES = 10, 4
TRIALS_PER_COMPONENT, COMPONENTS = 25, (8, 20)  # Of each kind of measure.
CALIBRATION_TRIALS = 1500
UNIT = 200  # A ratio of ranges that shows another unit, as of bytes and of values up to 1.
UNLIKE = (
    "most trials of {side} lie far from those that the model was fitted on, so their bases mean "
    "little. Check that they have the same unit and the same order of channels."
)


def as_array(data: Any) -> NDArray[Any] | None:
    """The data as an array if it has three axes or more, and so is no table."""
    data = trials_of(data)
    if isinstance(data, torch.Tensor) and data.ndim > 2:
        data = data.detach().cpu()
        return np.asarray(data.float() if data.dtype == torch.bfloat16 else data)
    listed = isinstance(data, list | tuple) and len(data) and getattr(data[0], "ndim", 0) > 1
    if listed and len({np.shape(trial) for trial in data}) > 1:
        raise InputError("the trials differ in shape. Cut or pad them to one length.")
    nested = isinstance(data, list) and data and isinstance(data[0], list) and data[0]
    if listed or getattr(data, "ndim", 0) > 2 or (nested and isinstance(data[0][0], list)):
        return (
            np.ma.filled(data.astype(float), np.nan) if np.ma.is_masked(data) else np.asarray(data)
        )
    return None


def require_unit(ratio: float, trials: int, side: str) -> None:
    """Refuse trials whose size is this many times that of the fitted ones. A few may be odd."""
    most = UNIT if trials >= MIN_TRIALS else UNIT**2
    if ratio > most or 0 < ratio < 1 / most:
        raise InputError(
            f"the values of {side} span {ratio:.2g} times the range that the model was fitted on, "
            "as in another unit. Convert them to that unit. If the unit is the same, give them "
            "together with some ordinary trials."
        )


def _laid_out(array: NDArray[Any], signals: bool | None = None) -> NDArray[Any]:
    """As the digest reads it. A fitted one knows whether it is of ``signals``."""
    return channels_first(array if signals is False else without_spare_axis(array))


def check_array(array: NDArray[Any], side: str) -> None:
    """Refuse what is neither signals nor images, is past the limits, or is not finite."""
    if array.ndim > 4 or not array.size:
        raise InputError(
            f"{side} has shape {array.shape}. Give signals as (trials, channels, time), images as "
            "(images, channels, height, width), or a table as (rows, columns)."
        )
    if array.dtype.kind not in "buif":
        fix = "Give its two parts as channels" if array.dtype.kind == "c" else "Give numbers"
        raise InputError(f"{side} holds values of type {array.dtype}. {fix}.")
    if array.ndim == 3 and (array.shape[1] > MAX_CHANNELS or array.shape[2] < MIN_SAMPLES):
        raise InputError(
            f"{side} has {array.shape[1]:,} channels of {array.shape[2]:,} samples. A signal has "
            f"at most {MAX_CHANNELS} channels and at least {MIN_SAMPLES} samples. If time is its "
            f"second axis, give {side}.swapaxes(1, 2)."
        )
    if array.size > MAX_VALUES or (array.ndim == 3 and array.shape[2] > MAX_SAMPLES):
        raise InputError(
            f"{side} has shape {array.shape}. The limits are {MAX_SAMPLES:,} samples a trial and "
            f"{MAX_VALUES:,} values. Cut it into shorter trials, or use train.py experiment=paired."
        )
    for trial, values in enumerate(array if array.dtype.kind == "f" else ()):
        if not np.isfinite(values).all():
            raise InputError(
                f"{side}[{trial}, {np.argwhere(~np.isfinite(values))[0, 0]}] has NaN or infinite "
                "values. Fill them, drop that channel, or leave that trial out on both sides."
            )


@storable
@dataclass(frozen=True, eq=False)
class ArraySide:
    """Turns a side's trials into a table and spare columns.

    Attributes:
        side: "X" or "U".
        shape: of one trial, as it was given.
        centre: of each channel; it and ``scale`` bring any unit into float32's range.
        whole: whether the spare columns are the array itself.
    """

    side: str
    shape: list[int]
    centre: Array
    scale: Array
    digest: Digest
    whole: bool

    @classmethod
    def fit(cls, array: NDArray[Any], side: str, whole: bool, as_is: bool) -> "ArraySide":
        """It sees one side alone, so nothing of the pairing can reach a held-out fold."""
        check_array(without_spare_axis(array), side)
        if not (whole or as_is):
            require_time_last(without_spare_axis(array), side, "If not, give as_is=True.")
        if len(array) < MIN_TRIALS:
            raise InputError(
                f"{side} has {len(array)} trials, too few to hold some out. Give at least "
                f"{MIN_TRIALS}: cut a long recording into windows."
            )
        rows = _laid_out(array[:: math.ceil(len(array) / CALIBRATION_TRIALS)])
        axes = (0, *range(2 if rows.ndim == 3 else 1, rows.ndim))
        low, high = (
            np.asarray(end(rows, axes, keepdims=True), float)[0] for end in (np.min, np.max)
        )
        components = int(np.clip(len(array) // TRIALS_PER_COMPONENT, *COMPONENTS))
        digest = Digest(list(rows.shape[1:]), components).float().eval()
        fitted = cls(side, list(array.shape[1:]), low, high - low + (high == low), digest, whole)
        digest.measure(torch.cat([fitted._inputs(block) for block in _blocks(rows, digest.block)]))
        if not digest.gain.any():
            raise InputError(f"all trials of {side} are the same. Give trials that differ.")
        return fitted

    @property
    def count(self) -> int:
        """The channels of a signal. An image counts as one."""
        return int(self.digest.shape[0]) if len(self.digest.shape) == 2 else 1

    def values(self, data: Any) -> Encoded:
        """What ``table`` and ``spare`` read: the kept measures, and if ``whole`` the array too."""
        array = as_array(data)
        signals = len(self.digest.shape) == 2
        same = array is not None and _laid_out(array, signals).shape[1:] == tuple(self.digest.shape)
        if array is None or not same or (self.whole and list(array.shape[1:]) != self.shape):
            raise InputError(
                f"{self.side} has shape {np.shape(data)}, and the model takes "
                f"({', '.join(map(str, ['trials', *self.shape]))}). Give a single "
                f"trial as {self.side}[None]."
            )
        check_array(array, self.side)
        some = array[:: math.ceil(len(array) / CALIBRATION_TRIALS) or 1]
        fitted = (self.centre + self.scale).max() - self.centre.min()
        require_unit((float(some.max()) - float(some.min())) / fitted, len(some), self.side)
        blocks = _blocks(_laid_out(array, signals), self.digest.block)
        kept = np.concatenate([self.digest.kept(self._inputs(block)).numpy() for block in blocks])
        if np.median(np.mean(np.abs(kept) == REACH, 1)) > 0.1:
            warn(UNLIKE.format(side=self.side))
        if not self.whole:
            return kept
        flat = array.reshape(len(array), -1)
        pictures = array.dtype == np.uint8 and array.ndim == 4
        return np.concatenate(
            [kept, flat / np.float32(255) if pictures else flat], 1, dtype=np.float32
        )

    def table(self, values: Encoded) -> Encoded:
        """The principal components that exceed the noise. Ranks would make any other as loud."""
        lengths = self.digest.lengths
        axes = self.digest.axes[:, lengths >= min(1, lengths.max().item())].double()
        return (torch.from_numpy(values[:, : len(axes)]).double() @ axes).float().numpy()

    def spare(self, values: Encoded) -> Encoded:
        """The columns that come after the table's."""
        return values[:, len(self.digest.axes) :] if self.whole else values

    def columns_of(self, channel: int) -> Mask:
        """Which of the ``values`` read a channel."""
        read: Index = self.digest.channels().numpy()
        if self.whole:
            own = np.arange(self.count).repeat(math.prod(self.shape) // self.count)
            read = np.concatenate([read, np.stack([own, own], 1)])
        return np.asarray((read == channel).any(1))

    def _inputs(self, block: NDArray[Any]) -> torch.Tensor:
        return torch.from_numpy(((block - self.centre) / self.scale).astype(np.float32))


class Side(NamedTuple):
    """One side as the user gave it, made ready. For a table, ``array`` and ``values`` are None."""

    table: Any
    array: ArraySide | None = None
    values: Encoded | None = None

    @classmethod
    def fit(cls, data: Any, name: str, whole: bool = False, as_is: bool = False) -> "Side":
        """Of the rows that a model is fitted on."""
        array = as_array(data)
        return (
            cls(data) if array is None else cls.of(array, ArraySide.fit(array, name, whole, as_is))
        )

    @classmethod
    def of(cls, data: Any, array: ArraySide | None) -> "Side":
        """Of any rows, as a fit has seen that side."""
        if array is None:
            return cls(data)
        values = array.values(data)
        return cls(array.table(values), array, values)

    def plain(self) -> list[Encoded]:
        """The measures that are worth a test even where they vary no more than by chance."""
        if self.array is None or self.values is None:
            return []
        return [self.values[:, part] for part in self.array.digest.plain()]

    def widened(self, design: DesignMatrix, source: Index | slice) -> DesignMatrix:
        """The encoded table's rows, which came from ``source``, with their spare columns."""
        if self.array is None or self.values is None:
            return design
        spare = self.array.spare(self.values)[source]
        shape = tuple(self.array.shape) if self.array.whole else ()
        return replace(
            design, rows=np.hstack([design.rows, spare]), spare=spare.shape[1], shape=shape
        )


def both_sides(X: Any, U: Any, whole: bool, as_is: bool) -> tuple[Side, Side]:
    """Of the rows that are fitted or tested."""
    if not as_is:
        require_same_epochs(X, U)
    return Side.fit(X, "X", whole, as_is), Side.fit(U, "U", whole, as_is)


def has_spares(sides: Sequence[Side], pairs: Pairs, lag: int | None) -> bool:
    """Whether there are spare columns, and each row that is paired is one trial."""
    whole = not lag and not (pairs.weights and pairs.weights.counted)
    return whole and any(side.array and len(side.table) == len(pairs.x) for side in sides)


def widened(sample: Sample, x: Side, u: Side) -> Sample:
    """The sample, with both sides' spare columns."""
    return replace(
        sample, x=x.widened(sample.x, sample.source), u=u.widened(sample.u, sample.source)
    )


def _blocks(array: NDArray[Any], size: int) -> list[NDArray[Any]]:
    return [array[start : start + size] for start in range(0, len(array), size)]
