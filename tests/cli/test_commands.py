import gzip
import io
import json
import os
import re
import subprocess
import sys
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from pytest import approx

import fmca
from fmca.data.tables import TableSet
from fmca.references.lag import Lag
from fmca.tables.files import sources
from tests.helpers import ROOT, posix, run

RNG = np.random.default_rng(0)
SIZE = RNG.uniform(-2000, 2000, 120).round(2)
FRAME = pd.DataFrame(
    {
        "Größe": SIZE,
        "kind": RNG.choice(["red", "green, dark"], 120),
        "y_1": ((SIZE / 1000) ** 2 + 0.3 * RNG.standard_normal(120)).round(4),
    }
)
CLEAN = FRAME.to_csv(index=False)
MAIN = "from fmca.cli.main import main; main()"
COLUMNS = ["--x", "Größe,kind", "--u", "y_*"]


@pytest.fixture(autouse=True)
def _clean_file(tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN, "utf-8")


def excel(start_row):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"About": ["notes"]}).to_excel(book, sheet_name="cover")
        FRAME.to_excel(book, sheet_name="data", index=False, startrow=start_row, startcol=1)
        book.sheets["data"]["A1"] = "A title"
    return buffer.getvalue()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tsv": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "code page, crlf": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "mac roman, cr": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "decomposed": unicodedata.normalize("NFD", CLEAN).encode(),
    "decimal comma": ("sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=",")).encode(),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=",").encode(),
    "thousands": FRAME.assign(Größe=[f"${v:,.2f}" for v in SIZE]).to_csv(index=False).encode(),
    "case": CLEAN.upper().replace("RED", "Red", 7).encode(),
    "full stops and wide letters": CLEAN.replace(",red,", ",red.,", 30)
    .replace(",red.", ",ｒｅｄ", 9)
    .replace("ｒｅｄ", "red", 1)
    .encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n", 9).encode(),
    "title and total": f"Größe of things,,\nMade in 2020\n\n{CLEAN}Total,,17\n".encode(),
    "index and spaces": FRAME.to_csv(sep="|").replace("|", " | ").encode(),
    "stray byte": CLEAN.replace("\n", ",\n").encode().replace(b"y_1,", b"y_1,\xe9"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": FRAME.to_parquet(),
    "excel": excel(3),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_same_result_however_it_was_saved(command, tmp_path, form):
    (tmp_path / "saved").write_bytes(SAVED[form])
    results = [
        json.loads(command("measure", name, *COLUMNS, "--json")) for name in ("saved", "clean.csv")
    ]
    for key in ("spectrum", "linear_correlation", "rows", "rows_dropped"):
        assert results[0][key] == approx(results[1][key], abs=1e-6)


def test_measure_reports_what_the_api_finds(command):
    result = json.loads(command("measure", "clean.csv", "--x", "Größe", "--u", "y_1", "--json"))
    model = fmca.FMCA().fit(FRAME["Größe"], FRAME.y_1)
    assert result["spectrum"] == approx(model.spectrum_)
    assert result["linear_correlation"] == approx(abs(np.corrcoef(SIZE, FRAME.y_1)[0, 1]))
    assert result["max_correlation"] > 0.9 > 0.01 > result["pvalue"]
    assert f"maximal correlation  {model.max_correlation_:.3f}" in command(
        "measure", "clean.csv", "--x", "Größe", "--u", "y_1"
    )


def test_incomplete_rows_are_counted_and_stay_empty_in_the_transform(command, tmp_path):
    (tmp_path / "gaps.csv").write_text(CLEAN + ",red,1\n5,red,NA\ninf,red,2\n", "utf-8")
    result = json.loads(command("measure", "gaps.csv", *COLUMNS, "--json", "--save", "model"))
    assert (result["rows"], result["rows_dropped"]) == (120, 3)
    command("transform", "model", "gaps.csv", "--out", "bases.parquet")
    bases = pd.read_parquet("bases.parquet")
    assert bases.iloc[:120].to_numpy() == approx(fmca.load("model").transform(FRAME))
    assert bases.basis_1.isna().tolist() == [False] * 120 + [True, False, True]


def test_the_report_says_how_the_rows_were_taken(command):
    x, u = RNG.normal(size=(2, 30)).repeat(10, 1) + 0.3 * RNG.normal(size=(2, 300))
    pd.DataFrame({"x": x, "u": u, "who": np.arange(300) // 10}).to_csv("subjects.csv", index=False)
    measure = ["measure", "subjects.csv", "--x", "x", "--u", "u"]
    assert "each run is treated as a group" in " ".join(command(*measure).split())
    found = json.loads(command(*measure, "--json"))
    assert (found["rows_taken_as"], found["spectrum_interval"][1][0]) == ("clusters", 0)
    grouped = json.loads(command(*measure, "--json", "--groups", "who"))
    assert (grouped["warnings"], grouped["spectrum_interval"][1][0]) == ([], 0)


def test_the_report_says_how_each_column_was_read(command):
    months = pd.period_range("2000-01", periods=120, freq="M")[SIZE.argsort().argsort()]
    FRAME.assign(month=months, one=1).to_csv("months.csv", index=False)
    printed = command(
        "measure", "months.csv", "--x", "month,kind,one", "--u", "y_1", "--plot", "p.png"
    )
    assert "x: month (date), kind (2 labels), one (unused: constant)\nu: y_1 (number)" in printed
    assert "maximal correlation  0.9" in printed


def test_codes_in_a_new_file_find_their_labels(command, tmp_path):
    codes = np.resize(["01", "02", "1", "XX"], 120)
    FRAME.assign(code=codes, y_1=np.arange(120) % 4 + SIZE / 1e4).sample(
        frac=1, random_state=0
    ).to_csv("fit.csv")
    command("measure", "fit.csv", "--x", "code", "--u", "y_1", "--save", "model")
    (tmp_path / "new.csv").write_text("code\n01\n02\n1\n", "utf-8")
    bases = pd.read_csv(io.StringIO(command("transform", "model", "new.csv"))).to_numpy()
    assert bases == approx(fmca.load("model").transform(codes[:3]))
    assert len(np.unique(bases, axis=0)) == 3


def test_a_code_for_missing_values_is_named_and_can_be_listed(command):
    x, u = np.where(np.arange(200) % 50, RNG.standard_normal((2, 200)), -200)
    pd.DataFrame({"x": x, "u": u}).to_csv("codes.csv", index=False)
    measure = ["measure", "codes.csv", "--x", "x", "--u", "u", "--json"]
    assert "--na=-200" in command(*measure, status=2)
    assert json.loads(command(*measure, "--as-is"))["warnings"] == []
    result = json.loads(command(*measure, "--na", "-200,-999"))
    assert (result["rows_dropped"], result["warnings"], result["spectrum_interval"][1][0]) == (
        4,
        [],
        0,
    )


def test_time_orders_a_series_and_no_window_spans_its_gaps(command):
    x, noise = np.random.default_rng(1).standard_normal((2, 300))
    days = pd.date_range("2020-01-01", periods=300)
    frame = pd.DataFrame({"date": days, "x": x, "u": np.roll(x, 1) + 0.3 * noise})
    frame.drop(range(5, 300, 6))[::-1].to_csv("newest.csv", index=False)
    measure = ["measure", "newest.csv", "--x", "x", "--u", "u", "--lag", 1, "--json"]
    assert "runs backwards" in command(*measure, status=2)
    result = json.loads(command(*measure, "--time", "date", "--save", "model"))
    assert (result["spectrum"][1], result["gaps"]) == (approx(0.92, abs=0.03), 49)
    bases = pd.read_csv(io.StringIO(command("transform", "model", "newest.csv", "--time", "date")))
    expected = fmca.load("model").transform(frame.x.mask(frame.index % 6 == 5))
    assert bases.to_numpy() == approx(expected[frame.index % 6 != 5][::-1], nan_ok=True)


@pytest.mark.parametrize(
    "arguments",
    [
        [ROOT / "train.py", "--help"],
        ["-c", MAIN, "--help"],
        ["-c", MAIN, "measure", "clean.csv", *COLUMNS, "--save", "model"],
    ],
    ids=["train", "help", "measure"],
)
@posix
@pytest.mark.slow
def test_a_closed_pipe_ends_quietly_and_loses_nothing(command, tmp_path, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.stderr, done.returncode in (0, 141)) == (b"", True)
    assert (tmp_path / "model").exists() == ("--save" in arguments)


def test_a_single_column_series_with_decimal_commas(command, tmp_path):
    series = np.sin(0.7 * np.arange(300)).round(4)
    (tmp_path / "series.csv").write_text(
        "level\n" + "\n".join(map(str, series)).replace(".", ","), "utf-8"
    )
    result = json.loads(
        command(
            "measure",
            "series.csv",
            "--x",
            "level",
            "--u",
            "level",
            "--lag",
            2,
            "--json",
            "--save",
            "model",
        )
    )
    assert result["linear_correlation"] == approx(1, abs=1e-4)
    assert (
        pd.read_csv(io.StringIO(command("transform", "model", "series.csv"))).basis_1.isna().sum()
        == 2
    )


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (CLEAN, ["--x", "Grösze"], "no column 'Grösze'. The nearest: 'Größe'"),
        (CLEAN.replace(str(SIZE[3]), "12 kg"), [], "line 5, column 'Größe': '12 kg'"),
        (CLEAN.replace("red", "red,blue", 1), [], "line 3 of bad.csv has more cells"),
        ("Größe;kind;y_1\n" + "1,234;a;5\n999;b;7\n" * 9, [], "--decimal"),
        ("Größe,kind,y_1\n" + "01/02/2024,a,5\n03/04/2024,b,7\n" * 9, [], "YYYY-MM-DD"),
        ("Größe,kind,y_1,y_1\n1,a,2,3\n", [], "two columns named 'y_1'"),
        ("Größe,kind,y_1\n", [], "no rows"),
        ("", [], "is empty"),
        ("PAR1 and no more", [], "damaged"),
        (CLEAN, ["--save", "bad.csv"], "overwrite"),
        (CLEAN, ["--components", "9999"], "from 2 to 200"),
        (CLEAN, ["--lag", "500"], "Give at least 510"),
    ],
    ids=range(12),
)
def test_bad_input_exits_with_2_and_names_the_cause(command, tmp_path, content, arguments, message):
    (tmp_path / "bad.csv").write_text(content, "utf-8")
    assert message in command("measure", "bad.csv", *COLUMNS, *arguments, status=2)


def test_a_file_past_the_limit_is_refused_unread(command, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sources.MAX_TEXT_BYTES + 10**6)
    assert "past the limit" in command("measure", "huge.csv", *COLUMNS, status=2)


def test_column_names_stay_text_in_the_plot(command, tmp_path):
    name = r"$\broken{ <b> $"
    FRAME.rename(columns={"Größe": name}).to_csv("names.csv", index=False)
    command("measure", "names.csv", "--x", name, "--u", "kind", "--plot", "plot.svg")
    assert re.search(
        r"<!-- \$\\broken\{ &lt;b&gt; \$ -->", (tmp_path / "plot.svg").read_text("utf-8")
    )


def test_a_folder_of_pictures_is_encoded_and_its_names_stay_text(command, tmp_path):
    (tmp_path / "pictures").mkdir()
    images = RNG.integers(256, size=(12, 8, 8), dtype=np.uint8)
    for i, image in enumerate(images):
        Image.fromarray(image).save(tmp_path / "pictures" / f"={i:02}.png")
    run(
        tmp_path / "run",
        "experiment=digits_fc budget=smoke dataset=images dataset.path=pictures dataset.size=8",
    )
    (tmp_path / "pictures" / "broken.png").touch()
    command("transform", "run", "pictures", "--out", "codes.xlsx")
    rows = list(openpyxl.load_workbook("codes.xlsx").active.values)[1:]
    assert [row[0] for row in rows] == [f"./={i:02}.png" for i in range(12)]
    assert np.array([row[1:] for row in rows]) == approx(fmca.load("run").transform(images))


@pytest.mark.filterwarnings("ignore:The networks have lost")  # They take only 40 steps.
def test_train_reads_the_same_tables_with_and_without_a_lag(command, tmp_path, capsys):
    (tmp_path / "saved.csv").write_bytes(SAVED["decimal comma"])
    table = "experiment=table components=3 trainer.max_steps=40 dataset.u=y_1"
    table += f" dataset.path={tmp_path}/saved.csv"
    assert run(tmp_path / "paired", f"{table} dataset.x='Größe,kind'").spectrum[1] > 0.7
    assert str(tmp_path) not in (tmp_path / "paired" / "record.json").read_text("utf-8")
    assert (
        run(tmp_path / "lag", f"{table} dataset.x=y_1 reference=lag reference.lag=3").spectrum[1]
        < 0.3
    )
    capsys.readouterr()
    assert (
        pd.read_csv(io.StringIO(command("transform", "lag", "clean.csv"))).basis_1.isna().sum() == 3
    )


def test_train_cuts_no_window_across_a_gap(command, tmp_path):
    FRAME.assign(y_1=FRAME.y_1.mask(FRAME.index % 10 == 9)).to_csv("gaps.csv", index=False)
    data = TableSet("gaps.csv", "y_1", "y_1").load(0)
    windows = Lag(3).prepare(data, 0)
    assert len(windows.train) + len(windows.test) == 12 * (9 - 3)


@pytest.mark.parametrize(
    "asked",
    [["measure", *COLUMNS, "--save"], ["measure", *COLUMNS, "--plot"], ["screen", "--plot"]],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(command, monkeypatch, asked):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)  # Rights do not bind an administrator.
    monkeypatch.setattr(sources.Source, "at", pytest.fail)
    assert "cannot be written" in command(asked[0], "clean.csv", *asked[1:], "new/a.png", status=2)


@posix
@pytest.mark.slow
def test_output_that_a_full_disk_cuts_short_is_an_error(command, tmp_path):
    command("measure", "clean.csv", *COLUMNS, "--save", "model")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    with (tmp_path / "bases.csv").open("wb") as file:
        asked = [sys.executable, "-u", "-B", "-c", limit + MAIN, "transform", "model", "clean.csv"]
        done = subprocess.run(asked, stdout=file, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "disk" in done.stderr


def test_a_missing_file_is_named_before_anything_slow_is_imported():
    report = "import atexit, sys; atexit.register(lambda: print('pandas' in sys.modules)); "
    asked = [sys.executable, "-c", report + MAIN, "screen", "missing.csv"]
    done = subprocess.run(asked, capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stdout) == (2, "False\n") and "does not exist" in done.stderr
