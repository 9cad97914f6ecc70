import contextlib

import numpy as np
import pytest

from fmca.errors import InputError
from fmca.tables.columns import as_columns
from fmca.tables.files.reading import Form
from fmca.tables.files.selection import read_selection
from tests.tables.files.dialects import damaged, pick, random_table, saved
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
    path.write_bytes(damaged(saved(frame, rng), rng))
    form = Form(na=pick(rng, None, None, "-5,x"), no_header=pick(rng, False, False, True))
    names = ["1"] if form.no_header else pick(rng, list(frame), ["*"])
    options = {"time": pick(rng, None, None, names[0]), "windows": pick(rng, False, True)}
    with contextlib.suppress(InputError):
        assert read_selection(path, [names], form, **options).side(0, "X").complete().all()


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
