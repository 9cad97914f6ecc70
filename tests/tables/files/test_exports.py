"""Survey and logger exports: rows under the header, stacked tables, and time as it is recorded."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca
from fmca import DataWarning
from fmca.errors import InputError
from fmca.tables.files.totals import without_sums
from tests.cli.conftest import command  # noqa: F401
from tests.tables.files.test_files import BODY, CSV, FRAME, excel

RNG = np.random.default_rng(1)
BODIES = {
    "numbers": pd.DataFrame(RNG.standard_normal((200, 2)).round(3)),
    "a scale": pd.DataFrame(RNG.integers(1, 6, (200, 2))),
    "words": pd.DataFrame(RNG.choice(["Yes", "No", "Don't know"], (200, 2))),
}
QUESTIONS, IDS = ["How happy are you,\nall in all?", "How tired?"], ['{"Id":"Q1"}', '{"Id":"Q2"}']
UNDER = {
    "a question and an id": [QUESTIONS, IDS],
    "one word": [["Response", "Response"]],
    "units and statistics": [["degC", "%"], ["Avg", "Smp"]],
    "numbers as ids": [["101", "102"], QUESTIONS],
    "twelve rows": [[f"note {k}", f"remark {k}"] for k in "abcdefghijkl"],
}


def as_csv(rows):
    return pd.DataFrame(rows).to_csv(index=False, header=False)


def as_excel(rows):
    return excel(pd.DataFrame(rows), header=False)


@pytest.mark.parametrize("under", UNDER)
@pytest.mark.parametrize("body", BODIES)
def test_rows_under_the_header_are_named_and_left_out(read, caplog, under, body):
    rows = [["x", "u"], *UNDER[under], *BODIES[body].to_numpy().tolist()]
    for save, choices in ((as_csv, ["x", "u"]), (as_csv, ["*"]), (as_excel, ["*"])):
        frame = read(save(rows), choices).frame
        assert list(frame) == ["x", "u"] and frame.to_numpy().tolist() == rows[-200:]
    assert caplog.text.count("left out as part of the header") == 3


@pytest.mark.parametrize("choices", [["*"], ["TIMESTAMP", "x", "u"]])
@pytest.mark.parametrize("title", ['"TOA5","site"', '"TOA5","site","CR1000","1","os"', "Site 4,,"])
def test_a_loggers_file_and_two_of_them_joined(read, title, choices):
    heading = '"TIMESTAMP","x","u"\n"TS","degC","%"\n"","Avg","Smp"\n'
    frame = FRAME[["x", "u"]].set_axis(pd.date_range("2024-04-01", periods=60, freq="15min"))
    first, second = (part.to_csv(header=False) for part in (frame[:40], frame[40:]))
    for text in (first + second, first + heading + second, f"{first}{title}\n{heading}{second}"):
        for stated in (None, 4):
            found = read(f"{title}\n{heading}{text}", choices, header_rows=stated).frame
            assert found[["x", "u"]].to_numpy() == approx(frame.to_numpy())


def test_first_rows_that_are_merely_rare_or_sorted_stay(read, rng):
    for _ in range(30):
        codes = rng.zipf(rng.uniform(1.3, 3), rng.integers(10, 300))
        frame = pd.DataFrame({"x": [f"c{k}" for k in codes], "u": [f"name {k}" for k in codes]})
        for rows in (frame.assign(n=codes), frame.sort_values("x"), frame[["x"]].sort_values("x")):
            assert len(read(rows.to_csv(index=False), ["x"]).frame) == len(frame)


def test_header_rows_settles_a_doubt_either_way(read):
    words = as_csv([["x", "u"], ["Maybe", "Never"], *BODIES["words"].to_numpy()])
    assert [len(read(words, header_rows=n).frame) for n in (None, 1, 3)] == [200, 201, 199]
    assert len(read("x,u,noise\n10,20,30\n" + BODY, header_rows=2).frame) == 60
    assert len(read(BODY, ["1", "2"], header_rows=0).frame) == 60
    with pytest.raises(InputError, match="--header-rows"):
        read(CSV, header_rows=-1)


@pytest.mark.parametrize("odd", ["Response", 99])
@pytest.mark.parametrize("body", ["a scale", "words"])
def test_one_odd_row_makes_no_dependence(body, odd):
    frame = BODIES[body].astype(object)
    frame.iloc[100] = odd
    x, u = (frame[side].astype(str if "words" in body or odd != 99 else int) for side in (0, 1))
    with fmca.errors.warning.held_warnings():
        assert fmca.independence_test(x, u).pvalue > 0.05
        assert fmca.screen({"x": x, "u": u}).pvalue[0] > 0.05
        assert fmca.FMCA(3).fit(x, u).spectrum_interval_[1, 0] == 0


@pytest.mark.parametrize(
    "between",
    [
        "\n Annual returns\nx,u,noise\n",
        "Annual returns,,\nx,u,noise\n",
        "\nx,u,noise\n",
        "u,x,noise\n",
        "\nx,u,noise,more\n",
        ",,\nlow,high,mean\n",
        "\nTable 2\nlow,high,mean,sd,n\n",
    ],
)
def test_a_second_table_is_named_and_not_merged(read, between):
    for choices in (["x", "u"], ["*"]):
        with pytest.warns(DataWarning, match="another table or notes from line 62 on"):
            assert len(read(CSV + between + BODY, choices).frame) == 60


def test_a_second_table_of_labels_too_but_not_a_group_after_an_empty_row(read):
    first = as_csv([["x", "u"], *BODIES["words"].to_numpy()])
    with pytest.warns(DataWarning, match="from line 202 on, under 'city, kind'"):
        assert len(read(first + "\ncity,kind\n" + "Oslo,port\n" * 40).frame) == 200
    assert len(read(first + "\n" + "Oslo,port\n" * 40).frame) == 240
    assert len(read(CSV + "\nabsent,absent,absent\n" + BODY, na="absent").frame) == 120


def test_rows_of_totals_are_left_out_wherever_a_table_has_them(read):
    head, *rows = FRAME.to_csv().splitlines(keepends=True)
    body, total = "".join(rows), "Total,9,9,9\n"
    for text in (
        body + total + "Source: an agency\n",
        body + "\nMean,0,0,0\nSD,1,1,1\nN,60,60,60\n",
        body + FRAME.describe().to_csv(header=False),
        total + body,
    ):
        assert read(head + text).frame.x.tolist() == FRAME.x.tolist()
    assert len(read(head + body + "Max,1,1,1\n").frame) == 61
    assert len(read(head + (body + total) * 2).frame) == 122


def test_the_headings_of_a_survey_and_of_three_levels(read):
    answers = [[n, *row, *row[::-1]] for n, row in enumerate(BODIES["words"].to_numpy().tolist())]
    text = as_csv([["id", "Rate", "", "Use", ""], ["", "Price", "Taste", "Car", "Bus"], *answers])
    assert list(read(text, ["*"]).frame) == ["id", "Rate Price", "Rate Taste", "Use Car", "Use Bus"]
    assert len(read(text, ["Rate Taste", "Use Bus"]).frame) == 200
    levels = pd.MultiIndex.from_product([["A", "B"], ["pre", "post"], ["m", "s"]])
    text = pd.DataFrame(RNG.random((40, 8)), columns=levels).to_csv(index=False)
    assert list(read(text, ["*"]).frame) == [" ".join(level) for level in levels]


def test_the_table_that_has_the_names_is_the_one_read(read):
    found = read(CSV + "\nlow,high,mean\n" + BODY.partition("\n")[2], ["low", "high"]).frame
    assert found.to_numpy() == approx(FRAME.to_numpy()[1:, :2])


@pytest.mark.parametrize("upper", [["Before", "", "After", ""], ["Before"] * 2 + ["After"] * 2])
@pytest.mark.parametrize("save", [as_csv, as_excel])
def test_merged_headings_give_each_column_a_name(read, save, upper, rng):
    values, names = (
        rng.random((40, 4)).round(3),
        ["Before mean", "Before sd", "After mean", "After sd"],
    )
    content = save([upper, ["mean", "sd"] * 2, *values.tolist()])
    for choices in (["*"], names, ["Before*", "After*"]):
        frame = read(content, choices).frame
        assert list(frame) == names and frame.to_numpy() == approx(values)


def test_an_unnamed_column_goes_by_its_number(command):  # noqa: F811
    FRAME.set_axis(pd.date_range("2020", periods=60))[::-1].drop("2020-01-20").to_csv("data.csv")
    measure = "measure", "data.csv", "--x", "x", "--u", "u", "--json", "--time"
    assert json.loads(command(*measure, 1))["gaps"] == 1


@pytest.mark.parametrize("time", ["", "date"])
def test_a_time_that_is_not_there_points_to_the_unnamed_column(read, time):
    with pytest.raises(InputError, match="Column 1 has no name, so give 1"):
        read(FRAME.to_csv(), options={"time": time})


def test_sheets_of_notes_are_passed_over(read, rng):
    wide = FRAME.join(pd.DataFrame(rng.random((60, 20))).add_prefix("v"))
    notes = {
        "codebook": pd.DataFrame({"column": list(wide), "meaning": "a measurement"}),
        "units": pd.DataFrame([["m"] * 23], columns=list(wide)),
        "about": pd.DataFrame({"Read me": [f"Remark {k}" for k in range(30)]}),
    }

    def book(**sheets):
        with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
            for title, frame in sheets.items():
                frame.to_excel(writer, sheet_name=title, index=False)
        return buffer.getvalue()

    for choices in (["*"], ["x", "u"]):
        assert read(book(**notes, data=wide), choices).frame.x.tolist() == FRAME.x.tolist()
        with pytest.raises(InputError, match=r"\['old', 'data'\].*--sheet"):
            read(book(old=wide, **notes, data=wide), choices)


MINUTES = pd.Series(pd.date_range("2024", periods=2000, freq="min"))
CLOCKS = {
    **{
        zone: pd.bdate_range("2024-01-01", periods=300, tz=zone)
        for zone in ("Europe/Berlin", "Pacific/Auckland", "America/Los_Angeles")
    },
    "Sunday to Thursday": pd.bdate_range("2024", periods=300, freq="C", weekmask="1111001"),
    "198012": pd.date_range("1980", periods=300, freq="MS").strftime("%Y%m"),
    "1980.12": pd.date_range("1980", periods=300, freq="MS").strftime("%Y.%m"),
    "19804": pd.period_range("1980", periods=300, freq="Q").strftime("%Y%q"),
    "202053": pd.date_range("2018", periods=300, freq="W-MON").strftime("%G%V"),
    "past midnight": pd.date_range("2024-01-01 22:00", periods=300, freq="min").strftime("%X"),
    "24:00": [f"2024-01-{1 + n // 24:02} {1 + n % 24:02}:00" for n in range(300)],
    "2024123123": pd.date_range("2024-12-25", periods=300, freq="h").strftime("%Y%m%d%H"),
    "1980366": pd.date_range("1980-09", periods=300).strftime("%Y%j"),
    "jitter": MINUTES + pd.to_timedelta(RNG.integers(-15, 16, 2000), "s"),
    "drift": np.cumsum(np.linspace(55, 66, 2000)) + RNG.uniform(-5, 5, 2000),
    "seconds since 1970": 1_700_000_000 + 60 * np.arange(300),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_time_as_it_is_recorded_has_its_true_gaps_only(read, name):
    frame = pd.DataFrame({"t": CLOCKS[name], "x": 1.5, "u": 2.5})
    for lost in ([], [30, 100, 101, 202]):
        found = read(frame.drop(lost).to_csv(), options={"time": "t", "windows": True})
        assert found.gaps == 3 * bool(lost)


def test_notes_beside_a_sheets_table_are_no_part_of_it(read):
    notes = pd.Series([f"note {letter}" for letter in "abcdefghijkl"], range(12))
    rows = [[*FRAME, None, None], *FRAME.assign(gap=None, notes=notes).to_numpy().tolist()]
    assert read(as_excel(rows), ["*"]).frame.to_numpy() == approx(FRAME.to_numpy())


def test_plumeds_fields(read):
    text = "#! FIELDS x u noise\n#! SET min_u -pi\n#! SET max_u pi\n" + BODY.replace(",", " ")
    for choices in (["*"], list(FRAME)):
        frame = read(text + text, choices).frame
        assert list(frame) == list(FRAME) and frame.u.tolist() == FRAME.u.tolist() * 2


def test_openbcis_repeated_names_and_time_stamps(read, rng):
    stamps = 1.6e9 + 0.016 * np.repeat(np.arange(30), rng.integers(2, 7, 30))[:60]
    stamps[np.searchsorted(stamps, stamps[40]) :] += 5
    frame = FRAME.assign(t=stamps, day=pd.to_datetime(stamps, unit="s").round("ms"))
    names = "x, Other, Other, Timestamp, Timestamp (Formatted)\n"
    text = "%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\n" + names
    text += frame.to_csv(index=False, header=False).replace(",", ", ")
    assert list(read(text, ["*"]).frame)[:3] == ["x", "Other", "Other (2)"]
    for time in (None, "Timestamp", "Timestamp (Formatted)"):
        found = read(text, ["x", "Other (2)"], {"time": time, "windows": True})
        assert (found.frame["Other (2)"].tolist(), found.gaps) == (FRAME.noise.tolist(), 1)
    with pytest.raises(InputError, match=r"two columns named 'Other'.*'Other \(2\)'"):
        read(text, ["x", "Other"])


@pytest.mark.parametrize("label", ["", "Gesamt", "All sites"])
def test_sums_are_left_out_whatever_their_label(read, label):
    frame = FRAME.abs().round(2)
    parts = [frame[start : start + 20] for start in (0, 20, 40)]

    def lines(part):
        return part.to_csv(header=False), part.sum().round(2).to_frame(label).T.to_csv(header=False)

    body, total = lines(frame)
    subtotals = "".join("".join(lines(part)) for part in parts)
    for text in (body + total + "Source: a census, 2020\n", total + body, subtotals + total):
        assert read("row,x,u,noise\n" + text).frame.x.tolist() == frame.x.tolist()


def test_small_counts_are_not_taken_for_sums(rng):
    for _ in range(300):
        counts = rng.poisson(rng.uniform(0.2, 3), (rng.integers(10, 80), rng.integers(1, 4)))
        frame = pd.DataFrame(counts - rng.integers(2), dtype=float)
        assert len(without_sums(frame)) == len(frame)


def test_cells_merged_down_a_column_label_each_row(read):
    levels = pd.MultiIndex.from_product([list("abc"), range(20)], names=["who", "trial"])
    FRAME.set_axis(levels).to_excel(saved := io.BytesIO())
    assert read(saved.getvalue(), ["who", "x"]).frame.who.tolist() == [who for who, _ in levels]


def test_other_fields_start_another_table(read):
    text = "#! FIELDS x u noise\n" + BODY.replace(",", " ")
    with pytest.warns(DataWarning, match="another table"):
        assert len(read(text + text.replace("noise", "bias")).frame) == 60


def test_points_that_may_group_thousands_are_refused(read):
    text = "x;u\n" + "1.069;1.080\n1.060;870\n739;518\n" * 5
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert [read(text, decimal=mark).frame.x.iloc[0] for mark in ".,"] == [1.069, 1069]


def test_stored_periods_show_a_series_gaps(read):
    frame = FRAME.assign(month=pd.period_range("2000", periods=60, freq="M")).drop([9, 30])
    assert read(frame.to_parquet(), options={"windows": True}).gaps == 2
