"""``fmca screen``, and ``fmca measure`` with --given and its leading columns."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from pytest import approx

import fmca

NAMES = ["=1+1", "-2 $a$", "@b\x1b[2J"]


@pytest.fixture
def frame(rng, tmp_path):
    z, a, b, idle = rng.standard_normal((4, 400))
    frame = pd.DataFrame({"z": z, "x": z + a, "u": z + b, "idle": idle, "bowl": idle**2}).round(4)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


def test_screen_needs_nothing_but_the_file(command, frame):
    lines = command("screen", "data.csv").splitlines()
    assert lines[1] == "Dependent pairs: 4, of which a linear correlation misses 1 (*)."
    assert lines[4].split()[:2] == ["idle", "bowl"] and lines[4].endswith("*")


def test_screen_gives_what_python_does_however_the_file_was_saved(command, frame, tmp_path):
    frame.loc[::7, "x"] = np.nan
    frame.to_csv(tmp_path / "data.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    printed = json.loads(command("screen", "data.csv", "--u", "Z", "--json", "--plot", "p.png"))
    pd.testing.assert_frame_equal(pd.DataFrame(printed["pairs"]), fmca.screen(frame, "z"))
    assert Image.open(tmp_path / "p.png").width > 500


def test_screen_takes_groups_out_of_the_columns(command, frame, tmp_path):
    frame.assign(site=[f"{i % 40}.10" for i in range(399)] + [""]).to_csv("data.csv", index=False)
    printed = json.loads(command("screen", "data.csv", "--groups", "site", "--json"))
    assert (len(printed["pairs"]), printed["rows"]) == (10, 399)
    assert printed["warnings"] == ["1 of the 400 rows have no group, and are left out."]


def test_names_stay_text(command, frame):
    frame[["z", "x", "u"]].set_axis(NAMES, axis=1).to_csv("data.csv", index=False)
    assert "\x1b" not in command("screen", "data.csv", "--out", "pairs.csv", "--plot", "p.svg")
    written = pd.read_csv("pairs.csv")
    assert {*written.x, *written.u} == {f"'{name}" for name in NAMES}
    command("screen", "data.csv", "--out", "pairs.xlsx")
    cells = openpyxl.load_workbook("pairs.xlsx").active["A"]
    assert {cell.data_type for cell in cells} == {"s"} and NAMES[0] in [c.value for c in cells]


def test_screen_refuses_before_it_reads_a_row(command, frame, tmp_path):
    header = ",".join(f"c{i}" for i in range(500))
    (tmp_path / "wide.csv").write_text(header + "\n" + "1," * 499 + "1\n", "utf-8")
    assert "124,750 pairs, past the limit" in command("screen", "wide.csv", status=2)
    assert "Give one" in command("screen", "data.csv", "--u", "x,u", status=2)
    assert "error" in command("screen", "data.csv", "--out", "data.csv", status=2)


def test_given_takes_out_a_common_cause(command, frame):
    arguments = ["measure", "data.csv", "--x", "x", "--u", "u", "--given", "z"]
    result = json.loads(command(*arguments, "--json", "--save", "model", "--plot", "p.png"))
    assert result["pvalue"] > 0.05 and result["spectrum"][1] < 0.02
    assert result["columns"]["given"] == {"z": "number"}
    precision = np.linalg.inv(frame[["x", "u", "z"]].corr())
    partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    assert result["linear_correlation"] == approx(partial, abs=1e-4)
    bases = pd.read_csv(io.StringIO(command("transform", "model", "data.csv")))
    expected = fmca.load("model").transform(frame[["x"]], given=frame[["z"]])
    assert bases.to_numpy() == approx(expected)
    assert "no evidence of dependence beyond the given columns" in command(*arguments)
    assert "nothing remains" in command(*arguments[:-1], "z,u", status=2)


def test_measure_names_the_leading_column_and_what_the_tsd_is_not(command, frame):
    report = command("measure", "data.csv", "--x", "z,idle", "--u", "bowl")
    assert "  2  x: idle: 0.9" in report or "  2  x: idle: 1.0" in report
    assert " z 0." not in report and "not the mutual information" in report


@pytest.mark.parametrize("name", ["data.csv", "data.xlsx", "data.parquet"])
def test_an_empty_cell_costs_only_its_own_pairs(command, frame, tmp_path, name):
    kind, side = np.where(frame.z > 0, "high", "low"), np.where(frame.u > 0, "left", None)
    holed = frame.assign(kind=kind, side=side, x=frame.x.mask(frame.index % 4 == 0))
    holed.to_excel("data.xlsx", index=False)
    holed.to_parquet("data.parquet")
    notes = "\nSource: a survey, 2020\nAll rights reserved\n"
    (tmp_path / "data.csv").write_text(holed.to_csv(index=False) + notes, "utf-8")
    pairs = json.loads(command("screen", name, "--u", "kind", "--json"))["pairs"]
    assert {p["x"]: p["rows"] for p in pairs} == dict.fromkeys(frame, 400) | {"x": 300}


def test_information_gives_pythons_value_and_the_transfer_entropy(command):
    x, noise = np.random.default_rng(0).standard_normal((2, 400)).round(4)
    frame = pd.DataFrame({"x": x, "u": (np.roll(x, 2) + noise).round(4)})
    frame.to_csv("data.csv", index=False)
    asked = "information", "data.csv", "--x", "x", "--u", "u"
    found = json.loads(command(*asked, "--lag", 2, "--given", "u", "--json"))
    expected = fmca.mutual_information(frame.x, frame.u, lag=2, given=frame.u)
    assert (found["value"], found["quantity"]) == (approx(expected.value), "transfer entropy")
    assert found["interval"][0] < np.log(2) / 2 < found["interval"][1]
    assert "no evidence of dependence" in command(*asked)


def test_labels_keeps_codes_from_being_read_as_numbers(command, rng):
    codes = rng.choice([*map(str, range(100, 130)), "E11"], 600)
    pd.DataFrame({"code": codes, "u": rng.normal(size=600)}).to_csv("data.csv", index=False)
    asked = "measure", "data.csv", "--x", "code", "--u", "u"
    assert "--labels" in command(*asked, status=2)
    assert "code (31 labels)" in command(*asked, "--labels", "code", "--save", "model")
    assert (
        pd.read_csv(io.StringIO(command("transform", "model", "data.csv"))).basis_2.count() == 600
    )
    (pair,) = json.loads(command("screen", "data.csv", "--labels", "code", "--json"))["pairs"]
    assert pair["linear_correlation"] is None


def test_difference_takes_trends_out_within_each_series_and_transform_follows(command, rng):
    steps = rng.standard_normal((600, 2)) @ [[1, 0.8], [0, 0.6]]
    frame = pd.DataFrame(steps.cumsum(0), columns=["x", "u"]).assign(
        day=pd.date_range("2020", periods=600)
    )
    frame.drop(300).to_csv("data.csv", index=False)
    asked = "data.csv", "--x", "x", "--u", "u", "--json"
    assert "--difference" in command("measure", *asked, status=2)
    found = json.loads(command("measure", *asked, "--difference", "--save", "model"))
    changes = frame[["x", "u"]].diff().drop([0, 300, 301])
    assert (found["rows"], found["rows_dropped"]) == (597, 0)
    assert found["linear_correlation"] == approx(changes.x.corr(changes.u))
    (pair,) = json.loads(command("screen", *asked, "--difference"))["pairs"]
    assert (pair["x"], pair["rows"]) == ("change in x", 597)
    bases = pd.read_csv(io.StringIO(command("transform", "model", "data.csv")))
    assert bases.index[bases.basis_2.isna()].tolist() == [0, 300]
    assert bases.dropna().to_numpy() == approx(
        fmca.load("model").transform(changes.x.to_numpy()), abs=1e-5
    )


def test_a_model_of_changes_within_groups_asks_for_them_and_options_add_up(command, rng):
    frame = pd.DataFrame(rng.normal(size=(300, 3)), columns=["x", "y", "u"])
    frame.assign(who=np.arange(300) % 15).to_csv("data.csv", index=False)
    asked = "--x", "x", "--x", "y", "--u", "u", "--groups", "who", "--difference", "--json"
    found = json.loads(command("measure", "data.csv", *asked, "--save", "model"))
    assert list(found["columns"]["x"]) == [f"change in {n} within groups" for n in "xy"]
    assert "Give --groups" in command("transform", "model", "data.csv", status=2)
    bases = pd.read_csv(io.StringIO(command("transform", "model", "data.csv", "--groups", "who")))
    assert bases.basis_1.isna().tolist() == [True] * 15 + [False] * 285
