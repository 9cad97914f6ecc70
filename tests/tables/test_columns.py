import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
from pytest import approx

import fmca
from fmca import FMCA, DataWarning
from fmca.errors import InputError
from fmca.tables.columns import as_columns
from fmca.tables.encoding import Encoder

RNG = np.random.default_rng(0)
COUNT = RNG.permutation(300)
NOISE = RNG.standard_normal(300)
U = COUNT / 87 + 0.8 * RNG.standard_normal(300)
DAYS = pd.Series(pd.Timestamp("2001-02-03") + pd.to_timedelta(COUNT, unit="D"))
MINUTES = pd.Series(pd.to_timedelta(COUNT, unit="min"))
CLOCK = (pd.Timestamp(0) + MINUTES).dt
MONTHS = pd.Series(pd.period_range("1990-01", periods=300, freq="M")[COUNT])


def arrow(values, kind):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values).cast(kind)))


QUANTITIES = {
    "date": DAYS.dt.date,
    "datetime objects": DAYS.astype(object),
    "zoned": DAYS.dt.tz_localize("Europe/Paris"),
    "seconds": DAYS.astype("datetime64[s]"),
    "before 1677": [datetime.date(1200 + n, 1, 1) for n in COUNT],
    "categories of dates": DAYS.astype("category"),
    "period": MONTHS,
    "period objects": MONTHS.astype(object),
    "duration": MINUTES,
    "duration objects": [datetime.timedelta(hours=int(n)) for n in COUNT],
    "time": CLOCK.time,
    "decimal": [Decimal(int(n)) / 8 for n in COUNT],
    "nullable": pd.array(COUNT, "Int64"),
    "sparse": pd.arrays.SparseArray(COUNT),
    "arrow timestamp": arrow(DAYS, pa.timestamp("ns")),
    "arrow zoned": arrow(DAYS, pa.timestamp("ms", "Asia/Tokyo")),
    "arrow date32": arrow(DAYS, pa.date32()),
    "arrow time": arrow(CLOCK.time, pa.time64("us")),
    "arrow duration": arrow(MINUTES, pa.duration("s")),
    "arrow decimal": arrow(COUNT / 4, pa.decimal128(9, 2)),
    "numbers as text": (COUNT / 7).astype(str),
    "money as text": [f"${1000 * n:,.2f}" for n in COUNT],
    "numbers and text": [str(n) if n % 2 else float(n) for n in COUNT],
    "arrow text": arrow(COUNT, pa.string()),
    "dates as text": DAYS.astype(str),
    "months as text": MONTHS.astype(str),
    "clock as text": CLOCK.strftime("%I:%M %p"),
}


@pytest.mark.parametrize("name", QUANTITIES)
def test_every_kind_of_quantity_keeps_its_order(name):
    (column,) = as_columns(pd.DataFrame({"when": QUANTITIES[name]}), "X").typed
    assert column.values.argsort().tolist() == COUNT.argsort().tolist()
    assert column.kind != "labels"


@pytest.mark.parametrize("name", ["date", "period", "arrow decimal", "numbers as text"])
def test_a_quantity_counts_beside_another_column(name):
    model = FMCA(3).fit(pd.DataFrame({"when": QUANTITIES[name], "noise": NOISE}), U)
    assert model.spectrum_[1] == approx(0.6, abs=0.08)


def test_dates_of_any_type_are_the_same_dates():
    model = FMCA(3).fit(DAYS, U)
    for name in ("date", "seconds", "arrow date32", "dates as text"):
        assert model.predict(QUANTITIES[name][:3].rename(None)) == approx(model.predict(DAYS[:3]))


FRAME = pd.DataFrame({"size": NOISE, "day": DAYS, "kind": np.array(["a", "b", "c"])[COUNT % 3]})
CONTAINERS = {
    "pandas on arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "pandas nullable": lambda frame: frame.convert_dtypes(),
    "polars": pl.from_pandas,
    "arrow table": pa.Table.from_pandas,
    "arrow batch": pa.RecordBatch.from_pandas,
    "dictionary": lambda frame: {name: frame[name].to_numpy() for name in frame},
    "records": lambda frame: frame.to_records(index=False),
}


@pytest.fixture(scope="module")
def model():
    return FMCA(3).fit(FRAME, U)


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_frame_is_matched_by_name(name, model):
    reordered = CONTAINERS[name](FRAME[["kind", "size", "day"]])
    assert model.predict(reordered) == approx(model.predict(FRAME))
    assert as_columns(reordered, "X").names == ["kind", "size", "day"]


@pytest.mark.parametrize(
    "make",
    [pl.Series, pa.array, torch.tensor, np.ma.array, pd.array, lambda v: v.astype(">f8"), list],
)
def test_every_vector_is_one_flat_column(make):
    columns = as_columns(make(NOISE), "X")
    assert (columns.flat, columns.names, columns.values[0].tolist()) == (True, None, NOISE.tolist())


@pytest.mark.parametrize(
    "column",
    [
        np.ma.array(NOISE, mask=COUNT < 9),
        np.ma.array(COUNT, mask=COUNT < 9)[:, None],
        np.ma.array(FRAME.kind.to_numpy(str), mask=COUNT < 9),
        pl.Series(np.where(COUNT < 9, np.nan, NOISE), nan_to_null=True),
        pa.array(COUNT, mask=COUNT < 9),
        DAYS.mask(COUNT < 9),
        pd.arrays.BooleanArray(COUNT > 99, COUNT < 9),
        np.where(COUNT < 9, "NA", NOISE.astype(str)),
    ],
    ids=range(8),
)
def test_masked_and_null_values_are_missing(column):
    with pytest.raises(ValueError, match="masked value, in 9 rows"):
        FMCA().fit(column, U)


def test_a_lazy_frame_is_named():
    with pytest.raises(ValueError, match="collect"):
        FMCA().fit(pl.from_pandas(FRAME).lazy(), U)


def test_an_index_in_another_order_is_refused(model):
    shuffled = pd.Series(U).sample(frac=1, random_state=0)
    for call in (FMCA(2).fit, fmca.independence_test, model.score, model.density_ratio):
        with pytest.raises(ValueError, match=r"index of U.*U\.loc\[X\.index\]"):
            call(FRAME, shuffled)
    assert fmca.independence_test(pd.Series(U)[:-1], pd.Series(U)[1:]).pvalue > 0.01  # On purpose.


@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        ([False, True], [0, 1]),
        ([False, True], [0.0, 1.0]),
        ([False, True], ["FALSE", "true"]),
        ([0, 1], [False, True]),
        ([0.5, 1.5], ["0.5", "1.50"]),
        (["01", "02", "XX"], [1, 2, "xx"]),
        (["1.1", "1.10", "2"], ["1.1", "1.10", "2.0"]),
        (pd.Categorical([1.0, 2.0]), [1, 2]),
        (["2020-01-01", "2020-02-01"], [datetime.date(2020, 1, 1), datetime.date(2020, 2, 1)]),
    ],
    ids=str,
)
def test_labels_match_however_they_are_typed(fitted, new):
    codes = COUNT % len(fitted)
    model = FMCA(3).fit(pd.Series(fitted).take(codes), 3 * codes + 0.5 * NOISE)
    assert model.predict(pd.Series(new)) == approx(3 * np.arange(len(new)), abs=0.2)


def test_labels_that_were_never_seen_are_counted(tmp_path):
    labels = ["once", *FRAME.kind[1:]]
    FMCA(2).fit(labels, U).save(tmp_path / "model")
    model = fmca.load(tmp_path / "model")
    model.transform(labels)  # A rare label was seen.
    with pytest.warns(DataWarning, match="2 of the 3 rows.*never seen, such as 'z'"):
        model.transform(["a", "z", "y"])


def test_classes_that_are_numbers_in_text_stay_classes():
    classes = (COUNT // 10).astype(str)
    assert np.mean(FMCA().fit(COUNT, classes).predict(COUNT) == classes) > 0.8


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"id{n}" for n in COUNT], "'extra' of X is left out, as text in which no value repeats"),
        (np.ones(300), "'extra' of X is left out, as constant"),
        (-2 * NOISE, "'extra' of X is left out, as a repeat"),
        ([f"id{max(n, 9)}" for n in COUNT], "290 of the 300 rows of column 'extra'"),
    ],
    ids=range(4),
)
def test_a_column_that_goes_unused_is_named(column, message):
    with pytest.warns(DataWarning, match=message):
        fmca.independence_test(pd.DataFrame({"noise": NOISE, "extra": column}), U)


@pytest.mark.parametrize(
    ("usual", "codes"),
    [
        (NOISE, [-200]),
        (1500 + 300 * NOISE, [-200]),
        (COUNT % 5, [99]),
        (NOISE, [-9999, -8888]),
        (NOISE, [9.96921e36]),
        (20 + NOISE, [-127]),
    ],
    ids=range(6),
)
def test_a_far_value_that_repeats_is_named(usual, codes):
    column = np.where(COUNT < 8, np.resize(codes, 300), usual)
    with pytest.warns(DataWarning, match="in 8 rows, far from its other values") as caught:
        fmca.independence_test(column, U)
    assert f"--na={codes[0]:.10g}" in str(caught[0].message)


def test_wide_integers_and_early_dates():
    wide = pl.Series("n", range(30), dtype=pl.Int128)
    for data in (wide, wide.to_frame(), wide.cast(pl.UInt128)):
        assert as_columns(data, "X").values[0].tolist() == list(range(30))
    days = [datetime.date(year, 1, 1) for year in range(1500, 1530)]
    periods = pd.period_range("1500", periods=30, freq="Y")
    for data in (days, periods, list(periods), [day.strftime("%d %b %Y") for day in days]):
        assert (
            as_columns(data, "X").values[0].tolist() == np.array(days, "M8[s]").astype(int).tolist()
        )


def test_dates_are_refused_where_the_fit_had_counts_of_months():
    encoder = Encoder.fit(as_columns(np.arange(480, 540), "X"))
    with pytest.raises(InputError, match="holds dates, and was plain numbers"):
        encoder.encode(pd.date_range("2000", periods=60, freq="MS"))
