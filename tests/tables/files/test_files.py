import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fmca import DataWarning
from fmca.errors import InputError
from fmca.tables.files import sources
from fmca.tables.files import text as text_files

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((60, 3)).round(3), columns=["x", "u", "noise"])
CSV = FRAME.to_csv(index=False)
BODY = CSV.partition("\n")[2]


def savetxt(**options):
    np.savetxt(text := io.StringIO(), FRAME, **options)
    return text.getvalue()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_dot_", "."), content)
    return buffer.getvalue()


def excel(frame=FRAME, **options):
    frame.to_excel(buffer := io.BytesIO(), index=False, **options)
    return buffer.getvalue()


def like_r(names, sep):
    header = sep.join(f'"{name}"' for name in FRAME)
    return f"{header}\n" + FRAME.set_axis(names).to_csv(sep=sep, header=False, quoting=2)


SAVED = {
    "savetxt": savetxt(header="x u noise"),
    "savetxt, commas": savetxt(header="x,u,noise", delimiter=","),
    "savetxt, other separators in the header": savetxt(header="x u noise", delimiter="\t"),
    "savetxt, commas in the header": savetxt(header="x, u, noise"),
    "savetxt, several lines": savetxt(header="x against u\nx u noise\nin m s V", footer="the end"),
    "savetxt, a title": savetxt(header="columns: x u noise", comments="% "),
    "a mark and no space": "#" + CSV,
    "a column named #": "#," + FRAME.to_csv().removeprefix(","),
    "R": like_r([f"r{i}" for i in range(60)], " "),
    "R, numbered": like_r([str(i + 1) for i in range(60)], "\t"),
    "R, commas": like_r(RNG.permutation(900)[:60], ","),
    "50 comments": "# note\n" * 50 + CSV,
    "3 MB of comments": '# x and u, in "units\n' * 150_000 + CSV,
    "settings": "".join(f"gain {i},{i}\n" for i in range(700)) + "\n" + CSV,
    "prose": 'The x and u of "a survey\n' * 300 + CSV + "\nSource: an agency\n",
    "comments within": CSV.replace("\n", "\n# a, b, c\n", 3),
    "spaces": CSV.replace(",", " "),
    "fenced": f"```csv\n{CSV}```\n",
    "units": "x,u,noise\nm/s,°C,V\n" + BODY,
    "aligned": FRAME.to_string(index=False),
    "zip": zipped(**{"a/t.csv": CSV, "__MACOSX/a/._t.csv": "x", "notes.txt": "about"}),
    "zipped savetxt": zipped(t=savetxt(header="x u noise")),
    "zipped excel": zipped(t_dot_xlsx=excel()),
    "zipped parquet": zipped(t_dot_parquet=FRAME.to_parquet()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "excel, far down": excel(startrow=400, startcol=2),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_gives_the_clean_columns(name, read):
    assert read(SAVED[name]).frame.to_numpy() == approx(FRAME[["x", "u"]].to_numpy())
    if name != "settings":  # Without a name, those could be the table.
        assert read(SAVED[name], ["*"]).frame.to_numpy()[:, -3:] == approx(FRAME.to_numpy())


DIGITS = pd.DataFrame(RNG.integers(10, size=(100, 3)))
HEADERLESS = {
    "digits": DIGITS.to_csv(index=False, header=False),
    "savetxt": savetxt(),
    "under comments": savetxt(header="made today\nby our own program"),
    "with labels": FRAME.assign(kind=["a", "b"] * 30).to_csv(index=False, header=False),
    "excel": excel(header=False),
}


@pytest.mark.parametrize("name", HEADERLESS)
def test_a_missing_header_is_named_and_no_row_is_lost(name, read):
    for choices in (["1", "2"], ["*"]):
        with pytest.raises(InputError, match=r"no header.*--no-header"):
            read(HEADERLESS[name], choices)
    expected = (DIGITS if name == "digits" else FRAME).to_numpy()[:, :2]
    assert read(HEADERLESS[name], ["1", "2"], no_header=True).frame.to_numpy() == approx(expected)


@pytest.mark.parametrize(
    "names", [["0", "1", "2"], ["2019", "2020", "2021"], ["400", "450", "700"]]
)
def test_numbers_can_be_names(names, read):
    for frame in (DIGITS, FRAME):
        found = read(frame.to_csv(index=False, header=names), names[:2]).frame
        assert found.to_numpy() == approx(frame.to_numpy()[:, :2])


@pytest.mark.parametrize("ends", [["\n"], ["\r\n"], ["\r"], ["\n"] * 4000 + ["\r\n", "\r"]])
@pytest.mark.parametrize("count", [1, 7, 10_000])
def test_rows_keep_their_line_numbers_under_comments(ends, count, read):
    comments = "".join(f"#{' note' * (i % 3)}{ends[i % len(ends)]}" for i in range(count))
    found = read(comments + CSV.replace("\n", ends[0])).frame
    assert list(found.index) == list(range(count + 2, count + 62))
    assert found.to_numpy() == approx(FRAME.to_numpy()[:, :2])


MOMENTS = pd.Series(pd.date_range("1999-01-01", periods=60, freq="QS"))
HOURS = pd.Series(pd.date_range("2020-03-12 00:10", periods=60, freq="23min"))
TIMES = {
    **{form: MOMENTS.dt.strftime(form) for form in ("%Y-%m", "%Y/%m", "%m/%Y", "%YM%m", "%b %Y")},
    **{form: MOMENTS.dt.strftime(form) for form in ("%b-%y", "%Y %b", "%B %d, %Y", "%d-%b-%y")},
    **{form: HOURS.dt.strftime(form) for form in ("%H:%M", "%H:%M:%S.%f", "%I:%M %p")},
    **{form: HOURS.dt.strftime(form) for form in ("%Y%m%dT%H%M%S", "%Y-%m-%dT%H:%M:%S+01:00")},
    "day first": (MOMENTS + pd.to_timedelta(range(60), "D")).dt.strftime("%d.%m.%Y %H:%M"),
    "month first": (MOMENTS + pd.to_timedelta(range(60), "D")).dt.strftime("%m/%d/%Y"),
    "seconds like the month": (HOURS + pd.Timedelta(seconds=3)).dt.strftime("%d %b %Y %X"),
    "weeks": MOMENTS.dt.strftime("%G-W%V"),
    "quarters": MOMENTS.dt.to_period("Q").astype(str),
    "durations": (HOURS - HOURS[0]).mul(9).astype(str),
    "race times": [f"{m // 60}:{m % 60:02}:07".removeprefix("0:") for m in range(30, 90)],
}


@pytest.mark.parametrize("name", TIMES)
def test_times_keep_their_order(name, read):
    (column,) = read(FRAME.assign(x=TIMES[name]).to_csv(index=False)).side(0, "X").typed
    assert column.kind in ("date", "time")
    assert (np.diff(column.values) > 0).all()


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet, excel])
def test_na_lists_what_is_missing(save, read):
    frame = FRAME.assign(x=["NA", "EU", "***"] * 20, u=FRAME.u.mask(FRAME.index < 3, -200))
    with pytest.warns(DataWarning, match="20 rows have 'NA'.*--na ''"):
        assert read(save(frame)).dropped == 20
    assert read(save(frame), na="").dropped == 0
    kept = read(save(frame), na="***,-200")
    assert (kept.dropped, set(kept.frame.x)) == (22, {"NA", "EU"})


@pytest.mark.parametrize("labels", [["NA", "EU", "AS"], ["Na", "K", "Cl"]])
def test_na_among_labels_like_it_is_refused(labels, read):
    content = FRAME.assign(x=labels * 20).to_csv()
    with pytest.raises(ValueError, match=f"--na ''.*--na {labels[0]}"):
        read(content)
    assert (read(content, na="").dropped, read(content, na=labels[0]).dropped) == (0, 20)


def test_na_may_be_a_byte_that_is_no_character(read):
    assert read(CSV.encode() + b"1,\x97,2\n", na="\udc97", encoding="utf-8").dropped == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "1,***,2\n", r"line 62, column 'u'.*--na '\*\*\*'"),
        (FRAME.assign(x=[*TIMES["%Y-%m"][1:], "soon"]).to_csv(), "'soon' is not a date.*--na"),
        (FRAME.assign(x=[*MOMENTS[1:].astype(str), "2020-02-30"]).to_csv(), "30' is not a date"),
        (CSV.replace("\n", '\n1,2,"3\n', 1), "line 2 .* opens a quote"),
        (zipped(a_dot_csv=CSV, b_dot_csv=CSV), "holds 2 tables"),
        (zipped(), "holds 0 tables"),
        (zipped(a=CSV)[:-30], "damaged"),
        (gzip.compress(CSV.encode())[:-30], "damaged"),
        (zipped(mimetype="ods", content=""), "damaged"),
        ("x,u" + "," * 10**7, "over 10,000,000 characters"),
        ("x,u\n1,\n2,\n,\n3,\n", "'u' is the emptiest"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_is_named(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "pack", [lambda b: zipped(t=b), gzip.compress, bz2.compress, lzma.compress]
)
def test_the_limits_hold_for_what_is_unpacked(pack, read, monkeypatch):
    for module in (sources, text_files):
        monkeypatch.setattr(module, "MAX_TEXT_BYTES", 50_000)
    monkeypatch.setattr(sources, "MAX_HELD_BYTES", 1000)
    for content in ((CSV + BODY * 100).encode(), FRAME.to_parquet()):
        with pytest.raises(InputError, match="past the limit"):
            read(pack(content))


def test_a_value_that_starts_like_a_comment_is_kept(read):
    frame = FRAME.assign(noise=None).set_axis([f"#{n}" for n in range(60)]).reset_index()
    text = frame.to_csv(index=False)
    for content in (text, text.replace(",\n", "\n"), text.replace(",\n", ",,\n"), excel(frame)):
        assert read(content).frame.x.tolist() == FRAME.x.tolist()


def test_a_short_row_between_spaces_is_incomplete_and_not_shifted(read):
    table = read(FRAME.to_csv(sep=" ", index=False) + "  0.5 0.7\n")
    assert (len(table.frame), table.dropped) == (60, 1)


def test_long_identifiers_stay_apart_as_groups(read):
    frame = FRAME.assign(who=2**60 + FRAME.index // 3)
    for content in (frame.to_csv(), frame.to_parquet()):
        assert read(content, options={"groups": "who"}).groups.tolist() == list(FRAME.index // 3)


@pytest.mark.parametrize(
    ("content", "ages"),
    [
        ("x\n1\n2\n\n\n3\n4\n\n5\n", [0, 1, 0, 1, 0]),
        ("x\n1\n\n2\n\n3\n\n", [0, 1, 2]),
        ('x\n1\n2\n""\n3\n4\nNA\n5\n', [0, 1, 0, 1, 0]),
        ("x,u\n1,1\n2,2\n,\n3,3\n\n4,4\n,5\n6,6\n", [0, 1, 0, 1, 0]),
    ],
    ids=range(4),
)
def test_a_missing_row_starts_a_new_series(content, ages, read):
    assert read(content, ["x"], {"windows": True}).timeline.age.tolist() == ages


@pytest.mark.parametrize("line", ["", "  "])
def test_a_blank_line_is_no_gap_and_no_heading(line, read):
    found = read(CSV.replace("\n", f"\n{line}\n", 3), options={"windows": True})
    assert (len(found.frame), found.gaps, found.dropped) == (60, 0, 0)


@pytest.mark.parametrize(
    "times",
    [
        *(pd.date_range("2020-01-27", periods=60, freq=step) for step in ("h", "D", "B", "MS")),
        pd.date_range("2020-01-27", periods=60).strftime("%Y%m%d"),
        np.arange(60) / 10,
    ],
    ids=range(6),
)
def test_time_orders_the_rows_and_finds_the_gaps(times, read):
    frame = FRAME.assign(t=times, u=FRAME.u.mask(FRAME.index == 40)).drop([10, 11, 30])
    both = pd.concat([frame.assign(who="a"), frame.assign(who="b")]).sample(frac=1, random_state=0)
    table = read(both.to_csv(), options={"time": "t", "groups": "who", "windows": True})
    assert table.frame.x.tolist() == frame.dropna().x.tolist() * 2
    assert (table.gaps, table.dropped) == (6, 2)
    with pytest.raises(InputError, match=r"have the same time.*--groups"):
        read(both.to_csv(), options={"time": "t", "windows": True})


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet, excel])
def test_dates_that_run_backwards_are_refused(save, read):
    frame = FRAME.assign(born=MOMENTS.sample(frac=1, random_state=0).to_numpy(), date=MOMENTS)
    assert read(save(frame), options={"windows": True}).gaps == 0
    with pytest.raises(ValueError, match=r"'date' runs backwards.*--time"):
        read(save(frame[::-1].drop(columns="born")), options={"windows": True})
