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
