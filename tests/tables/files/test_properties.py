import contextlib

import numpy as np
import pandas as pd
import pytest

from fmca.errors import InputError
from fmca.errors.warning import held_warnings
from fmca.tables.columns import as_columns
from fmca.tables.date_text import in_one_form, readings
from fmca.tables.files import text
from fmca.tables.files.opening import Form
from fmca.tables.files.reading import Request, read_table
from fmca.tables.files.selection import read_selection
from tests.tables.files.dialects import STORED, damaged, pick, random_table, saved, text_of
from tests.tables.test_columns import CONTAINERS


def typed(columns):
    return [(column.kind, column.values.tolist()) for column in columns.typed]


def check_round_trip(seed, path):
    rng = np.random.default_rng(seed)
    frame, kinds = random_table(rng)
    expected = typed(as_columns(frame, "X"))
    assert [kind for kind, _ in expected] == kinds
    assert typed(as_columns(pick(rng, *CONTAINERS.values())(frame), "X")) == expected
    path.write_bytes(saved(frame, rng))
    assert typed(read_selection(path, [list(frame)], Form()).side(0, "X")) == expected


def check_damage(seed, path):
    rng = np.random.default_rng(seed)
    frame, _ = random_table(rng)
    if rng.random() < 0.5:
        content = saved(frame, rng)
    else:  # These formats take only simple names, and no clock times.
        frame = frame.set_axis(list("abcde")[: frame.shape[1]], axis=1)
        frame = frame.astype({name: str for name in frame if frame[name].dtype == object})
        content = pick(rng, *STORED.values())(frame)
    path.write_bytes(damaged(content, rng))
    form = Form(na=pick(rng, None, None, "-5,x"), no_header=pick(rng, False, False, True))
    names = ["1"] if form.no_header else pick(rng, list(frame), ["*"])
    options = {"time": pick(rng, None, None, names[0]), "windows": pick(rng, False, True)}
    with contextlib.suppress(InputError):
        assert read_selection(path, [names], form, **options).side(0, "X").complete().all()


ODD_LINES = ["", "# a note", "Total", "{header}", "Annual", '"two\nlines"', "{empty}", " {row}"]
ODD_CELLS = [
    "",
    " ",
    "NA",
    "mean",
    ' "a"',
    '"a""b"',
    "\xa0c ",
    "#1",
    "\x1a",
    "\0",
    'd"e',
    '"',
    "\ufeff",
]


def check_blocks(seed, path, monkeypatch, caplog):
    """Of a file with odd lines and cells."""
    rng = np.random.default_rng(seed)
    frame, _ = random_table(rng)
    lines = text_of(frame, rng).splitlines(keepends=True)
    mark = max(",;\t| ", key=lines[-5].count)
    header = next(line for line in lines if frame.columns[0] in line).strip()
    for place in rng.integers(len(lines) - 30, len(lines), rng.integers(4)):
        cells = lines[place].rstrip("\r\n").split(mark)
        parts = {"header": header, "empty": mark * (len(cells) - 1), "row": mark.join(cells)}
        cells[rng.integers(len(cells))] = pick(rng, *ODD_CELLS)
        odd = pick(rng, mark.join(cells), mark.join(cells), pick(rng, *ODD_LINES).format(**parts))
        lines[place] = odd + "\n"
    lines[-31:-31] = lines[-32:-31] * 600  # Past the rows by which the header is judged.
    monkeypatch.setattr(text, "HEAD", len("".join(lines[:-60])))
    path.write_bytes("".join(lines).encode())
    request = Request([pick(rng, list(frame), list(frame)[-1:])], series=pick(rng, False, True))

    def outcome(size):
        with monkeypatch.context() as patch, held_warnings() as warned, caplog.at_level("INFO"):
            caplog.clear()
            patch.setattr(text, "BLOCK", size)
            patch.setattr(text, "BLOCK_PER_COLUMN", 0)
            try:
                found = read_table(path, request, Form()).frame.to_csv()
            except InputError as error:
                return str(error)
            return found, list(map(str, warned)), caplog.messages

    assert outcome(500) == outcome(10**7)


def test_a_file_is_read_alike_whole_and_in_blocks(tmp_path, monkeypatch, caplog):
    for seed in range(40):
        check_blocks(seed, tmp_path / "t", monkeypatch, caplog)


@pytest.mark.parametrize(
    "form", ["%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d-%b-%y", "%Y/%m/%d %X.%f", "%b %d, %Y"]
)
def test_a_long_column_of_dates_is_read_in_one_form_or_carefully(form, rng):
    moments = pd.Series(pd.to_datetime(rng.integers(10**9, 17 * 10**8, 3000), unit="s"))
    cells = moments.dt.strftime(form).astype("string[pyarrow]")
    assert in_one_form(cells).tolist() == readings(cells.str.lower())[0].tolist()
    cells[1001] = "31.02.2020 10:00"
    assert in_one_form(cells) is None


@pytest.mark.parametrize("start", range(0, 120, 40))
@pytest.mark.slow
def test_a_random_table_comes_back_from_any_container_and_dialect(start, tmp_path):
    for seed in range(start, start + 40):
        check_round_trip(seed, tmp_path / "table")


@pytest.mark.filterwarnings("ignore::fmca.DataWarning")
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path):
    for seed in range(150):
        check_damage(seed, tmp_path / "table")
