"""Stata, SPSS, JSON Lines, Feather and NumPy's files."""

import gzip
import io
import os
import pickle

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from pandas.io.stata import StataMissingValue
from pyarrow import feather

from fmca.errors import InputError
from fmca.tables.columns import as_columns
from fmca.tables.files import sources
from fmca.tables.files.opening import Form
from fmca.tables.files.reading import Request, read_table
from tests.tables.files.dialects import STORED, npy, sav
from tests.tables.files.test_files import FRAME, excel, zipped
from tests.tables.files.test_properties import typed

TABLE = FRAME.assign(kind=["é", "b", "c"] * 20, day=pd.date_range("2020", periods=60), n=range(60))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped(t=content)])
@pytest.mark.parametrize("name", STORED)
def test_each_gives_the_clean_columns(read, name, pack):
    content = pack(STORED[name](TABLE.assign(u=TABLE.u.mask(TABLE.index == 7))))
    assert typed(read(content, ["*"]).side(0, "X")) == typed(as_columns(TABLE.drop(7), "X"))


@pytest.mark.parametrize("name", STORED)
def test_the_limit_on_values_holds_for_each(read, name, monkeypatch):
    monkeypatch.setattr(sources, "MAX_VALUES", 119)
    with pytest.raises(InputError, match="pass the limit"):
        read(STORED[name](TABLE))


def test_value_labels_and_declared_missing_values(read):
    codes = pd.DataFrame({"x": [1.0, 2, 9, 1] * 10, "u": [1.0, 2, 3, 4, 5] * 8})
    labels = {"x": {1: "yes", 2: "no", 9: "refused"}, "u": {1: "never", 5: "always"}}
    spss = sav(codes, variable_value_labels=labels, missing_ranges={"x": [9]})
    codes.x = codes.x.replace(9, StataMissingValue.BASE_MISSING_VALUES["int8"] + 1)  # That is .a.
    codes.astype("int8").replace(102, 77).to_stata(buffer := io.BytesIO(), value_labels=labels)
    stata = buffer.getvalue().replace(b"\0\0\0\x4d", b"\0\0\0\x66")
    for content in (spss, stata):
        found = read(content)
        assert found.frame.x.tolist() == ["yes", "no", "yes"] * 10 and found.dropped == 10
        assert set(found.frame.u) == {1, 2, 3, 4, 5}
        assert set(read(content, na="2").frame.x) == {"yes"}


@pytest.mark.parametrize("top", [5, 8])
def test_a_labelled_code_among_quantities_is_refused_until_it_is_settled(read, top):
    codes = pd.DataFrame({"x": np.tile([*range(1, top + 1), 9.0], 5)}).assign(u=lambda t: t.index)
    content = sav(codes, variable_value_labels={"x": {9: "refused"}})
    with pytest.raises(ValueError, match=r"9 is 'refused'.*--na=9.*--as-is"):
        read(content)
    assert (read(content, na="9").frame.x.max(), read(content, as_is=True).frame.x.max()) == (
        top,
        9,
    )


def test_json_lines_may_nest_and_differ(read):
    lines = [f'{{"x": {k}, "more": {{"u": "{k % 3}a"}}, "tags": [1]}}' for k in range(30)]
    found = read("\n".join([*lines, "", '{"x": "NA", "late": null}']), ["x", "more.u"])
    assert found.frame.x.tolist() == list(range(30)) and found.dropped == 1
    for orient in ("records", "columns"):
        with pytest.raises(InputError, match="save it as JSON Lines"):
            read(FRAME.to_json(orient=orient))


def test_an_arrays_columns_go_by_their_numbers(read):
    for array in (FRAME.to_numpy(), FRAME.to_numpy().astype(">f8"), np.asfortranarray(FRAME)):
        assert read(npy(array), ["2"]).frame["2"].tolist() == FRAME.u.tolist()
    with pytest.raises(InputError, match="is no table"):
        read(npy(np.zeros((20, 2, 2))), ["1"])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file ran code",)


def test_no_file_runs_code(read):
    objects = npy(np.array([Trap()] * 20))
    for content in (objects, gzip.compress(objects)):
        with pytest.raises(InputError, match="holds Python objects"):
            read(content, ["1"])
    with pytest.raises(InputError):
        read(pickle.dumps(Trap()), ["1"])


def test_an_array_whose_text_is_damaged_is_refused(read):
    np.save(saved := io.BytesIO(), np.rec.fromarrays([[1.0, 2.0], ["é", "b"]], names="x,u"))
    content = saved.getvalue().replace("é".encode("utf-32-le"), b"\xff" * 4)
    with pytest.raises(InputError, match="is damaged"):
        read(content)


def test_a_file_that_crashes_its_reader_is_refused_and_the_next_is_read(read, monkeypatch):
    monkeypatch.setattr("pyreadstat.read_sav", lambda *_, **__: os._exit(139))
    with pytest.raises(InputError, match="is damaged"):
        read(sav(TABLE))
    monkeypatch.undo()
    assert len(read(sav(TABLE)).frame) == 60


@pytest.mark.filterwarnings("ignore:Feather V1")
def test_old_feather_an_arrow_stream_and_polars_categories(read):
    table = pyarrow.Table.from_pandas(TABLE.astype({"kind": "category"}))
    feather.write_feather(table, old := io.BytesIO(), version=1)
    with pyarrow.ipc.new_stream(stream := io.BytesIO(), table.schema) as writer:
        writer.write(table)
    polars.from_pandas(TABLE).cast({"kind": polars.Categorical}).write_ipc(own := io.BytesIO())
    for saved in (old, stream, own):
        assert typed(read(saved.getvalue(), ["*"]).side(0, "X")) == typed(as_columns(TABLE, "X"))


@pytest.mark.parametrize(
    ("unit", "step"), [("tm", "MS"), ("tq", "QS"), ("th", "6MS"), ("tw", "YS")]
)
def test_statas_periods_are_dates(read, unit, step):
    dates = pd.date_range("2000-01-01", periods=60, freq=step)
    frame = FRAME.assign(x=dates.where(FRAME.index != 5))
    frame.to_stata(saved := io.BytesIO(), convert_dates={"x": unit}, write_index=False)
    assert read(saved.getvalue()).frame.x.tolist() == dates.delete(5).tolist()


def test_very_long_labels_are_refused_before_they_fill_the_memory(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_LONG_TEXT", 10**5)
    frame = FRAME.assign(x=[letter * 10_000 for letter in "abc"] * 20)
    for content in (frame.to_parquet(), gzip.compress(frame.to_csv().encode())):
        with pytest.raises(InputError, match=r"characters on average.*Shorten"):
            read(content)
        assert len(read(content, ["u", "noise"]).frame) == 60


def test_a_formula_that_was_never_calculated_is_named_where_it_is_needed(read):
    content = excel(FRAME.assign(u=[f"=A{row}*2" for row in range(2, 62)]))
    with pytest.raises(InputError, match=r"line 2 .* formula that was never calculated"):
        read(content)
    assert len(read(content, ["x", "noise"]).frame) == 60
    total = pd.DataFrame([["Total", "=SUM(B2:B61)", "=SUM(C2:C61)"]], columns=FRAME.columns)
    assert read(excel(pd.concat([FRAME, total]))).frame.u.tolist() == FRAME.u.tolist()


def test_a_files_suffix_does_not_say_how_it_is_packed(tmp_path):
    FRAME.to_csv(tmp_path / "plain.csv.gz", compression=None)
    FRAME.to_csv(tmp_path / "packed.csv", compression="gzip")
    for file in tmp_path.iterdir():
        assert read_table(file, Request(["u"]), Form()).frame.u.tolist() == FRAME.u.tolist()
