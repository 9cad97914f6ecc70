"""One column, as a quantity or as labels, whatever its type."""

import datetime
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.tables.arrays import Array, Mask
from fmca.tables.cells import FEW_LABELS, quantities
from fmca.tables.number_text import NO_NUMBER

NUMBER, DATE, TIME, LABELS = "number", "date", "time", "labels"
EXACT = 2**53  # A float holds every whole number up to here.
TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


class MixedColumnError(InputError, TypeError):
    """A column that is neither quantities nor labels. scikit-learn expects a ``TypeError``."""


@dataclass(frozen=True)
class Column:
    """Typed values, with NaN where one is missing.

    Attributes:
        values: float64 for a quantity, and else the labels as objects. A date is in seconds since
            1970, a time of day in seconds since midnight, and a duration in seconds.
        kind: ``NUMBER``, ``DATE``, ``TIME`` or ``LABELS``.
        text: the column as it was given, if that was text and is read as a quantity.
        origin: what has been taken from whole numbers that are too large for a float to tell apart.
    """

    values: NDArray[Any]
    kind: str
    text: NDArray[Any] | None = None
    origin: int = 0

    @classmethod
    def of(cls, data: pd.Series, name: str) -> "Column":
        """``name`` is how a message calls it."""
        data = _plain(data)
        if data.dtype.kind == "c":
            raise InputError(
                f"Complex data not supported: split {name} into real and imaginary parts."
            )
        if data.dtype.kind in "iu" and data.count():
            low, high = int(data.min()), int(data.max())
            if high - low < EXACT < max(high, -low):
                return cls((data - low).to_numpy(np.float64, na_value=np.nan), NUMBER, origin=low)
        if data.dtype.kind in "iuf":
            return cls(data.to_numpy(np.float64, na_value=np.nan), NUMBER)
        if data.dtype.kind in "mM":
            return cls(_seconds(data), DATE if data.dtype.kind == "M" else TIME)
        labels, present = np.asarray(data, dtype=object), data.notna().to_numpy()
        if data.dtype.kind == "b" or isinstance(data.dtype, pd.CategoricalDtype):
            return cls(labels, LABELS)
        found = _of_objects(labels[present], name)
        if found.kind == LABELS:
            return cls(labels, LABELS)
        values = np.full(len(labels), np.nan)
        values[present] = found.values
        return cls(values, found.kind, None if found.text is None else labels)

    def __getitem__(self, index: Any) -> "Column":
        text = None if self.text is None else self.text[index]
        return replace(self, values=self.values[index], text=text)

    @property
    def missing(self) -> Mask:
        """Which rows have no value."""
        return np.asarray(pd.isna(self.values))

    @property
    def as_given(self) -> NDArray[Any]:
        """The values, or the text that they were read from."""
        if self.origin:
            whole = [v if np.isnan(v) else int(v) + self.origin for v in self.values]
            return np.array(whole, dtype=object)
        return self.values if self.text is None else self.text

    def scaled(self) -> Array:
        """A quantity about its median and within -1 to 1, so that no square overflows."""
        centred = self.values / 2 - np.median(self.values / 2)
        return np.asarray(centred / (np.abs(centred).max() or 1))


def numbers_of(labels: Any) -> Array:
    """The number that each label stands for, such as 1 for "01" or True; NaN if it is none."""
    texts = [str(label).strip().casefold() for label in labels]
    if texts and (typed := quantities(texts)) is not None:
        return Column.of(typed, "").values
    spelled = pd.Series([TRUTHS.get(text, text) for text in texts], dtype=object)
    return np.asarray(pd.to_numeric(spelled, errors="coerce"), dtype=float)


def _plain(data: pd.Series) -> pd.Series:
    """Without Arrow's types, periods, sparse storage or categories of dates."""
    if isinstance(data.dtype, pd.ArrowDtype):
        data = pyarrow.chunked_array(pyarrow.array(data.array)).to_pandas(date_as_object=False)
    if isinstance(data.dtype, pd.SparseDtype):
        data = data.sparse.to_dense()
    if isinstance(data.dtype, pd.CategoricalDtype):
        categories = data.cat.categories
        if categories.inferred_type.startswith(("date", "time", "period")):
            data = pd.Series(categories.array.take(data.cat.codes.to_numpy(), allow_fill=True))
    if isinstance(data.dtype, pd.PeriodDtype):  # pandas 2 has no start_time before 1677.
        return pd.Series(data.array.asfreq("us", "start").asi8.view("datetime64[us]"))
    return data


def _seconds(data: pd.Series) -> Array:
    if data.dtype.kind == "M":
        data = data - pd.Timestamp(0, unit="s", tz=data.dt.tz).as_unit(data.dt.unit)
    return np.asarray(data.dt.total_seconds(), dtype=float)


def _since_1970(day: Any) -> float:
    """One by one, as pandas 2 takes no list of dates before 1677."""
    if isinstance(day, pd.Period):
        return float(day.asfreq("us", "start").ordinal / 1e6)
    return float(pd.Timestamp(day).timestamp())


def _of_objects(objects: NDArray[Any], name: str) -> Column:
    """Python's own values, none of them missing."""
    kinds = set(map(type, objects))

    def all_are(*wanted: type) -> bool:
        return all(issubclass(kind, wanted) for kind in kinds)

    if all_are(datetime.timedelta, np.timedelta64):
        return Column(_seconds(pd.Series(pd.to_timedelta(objects))), TIME)
    if all_are(numbers.Number) and not kinds & {bool, complex}:
        return Column(objects.astype(float), NUMBER)
    if all_are(datetime.date, np.datetime64, pd.Period):
        return Column(np.array(list(map(_since_1970, objects))), DATE)
    if all_are(datetime.time):
        clock = [3600 * t.hour + 60 * t.minute + t.second + t.microsecond / 1e6 for t in objects]
        return Column(np.array(clock), TIME)
    if any(issubclass(kind, dict | list | set | np.ndarray) for kind in kinds):
        raise MixedColumnError(
            f"{name} holds collections: the argument must be all strings or all numbers. Give "
            "each value a column of its own."
        )
    if all_are(str, bytes, numbers.Number, datetime.date) and (found := _of_text(objects)):
        return found
    if any(issubclass(kind, float | complex) for kind in kinds):
        raise MixedColumnError(f"{name} is mixed: the argument must be all strings or all numbers.")
    return Column(objects, LABELS)


def _of_text(objects: NDArray[Any]) -> Column | None:
    """Text as a quantity, unless it is a few repeated labels, or codes with leading zeros."""
    codes, distinct = pd.factorize(objects)
    repeated = 2 * len(distinct) <= len(objects)
    if len(distinct) <= FEW_LABELS and repeated:
        return None
    texts = pd.Series(distinct).astype(str)
    if repeated and texts.str.fullmatch(r"0\d+").any():
        return None
    # Among values that hardly repeat, "NA" and the like cannot be labels.
    absent = texts.str.strip().str.lower().isin(NO_NUMBER) & (not repeated)
    if absent.all() or (typed := quantities(texts[~absent])) is None:
        return None
    typed = typed.set_axis(texts.index[~absent]).reindex(texts.index)
    return replace(Column.of(typed, "")[codes], text=objects)
