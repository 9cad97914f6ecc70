import pytest

from fmca.tables.files.opening import Form
from fmca.tables.files.selection import read_selection


@pytest.fixture
def read(tmp_path):
    def call(content, choices=("x", "u"), options=None, **form):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_selection(tmp_path / "file", choices, Form(**form), **options or {})

    return call
