"""Tables that a command writes."""

import io
import logging
from pathlib import Path

import pandas as pd

from fmca.console.text_tables import FORMULA
from fmca.errors import InputError
from fmca.storage.files import write_atomically

log = logging.getLogger(__name__)

SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
MAX_EXCEL_ROWS = 1_048_575
CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f]"  # An Excel file cannot hold these.


def require_room(path: Path, rows: int) -> None:
    """Refuse a format that cannot hold so many."""
    if path.suffix.lower() == ".xlsx" and rows > MAX_EXCEL_ROWS:
        raise InputError(f"Excel holds {MAX_EXCEL_ROWS:,} rows. Write .csv or .parquet.")


def write_table(path: Path, frame: pd.DataFrame) -> None:
    """In the format that the suffix names."""
    require_room(path, len(frame))
    write_atomically(path, render(frame, path.suffix.lower()))
    log.info("Wrote %d rows to %s", len(frame), path)


def render(frame: pd.DataFrame, suffix: str) -> bytes:
    """The file's content. Text stays text in a spreadsheet: in CSV and TSV, by a leading '."""
    buffer = io.BytesIO()
    texts = [name for name in frame if frame[name].dtype.kind not in "biuf"]
    if suffix == ".parquet":
        frame.to_parquet(buffer, index=False)
    elif suffix == ".xlsx":
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            _replaced(frame, texts, CONTROL, "\ufffd").to_excel(writer, index=False)
            for place in map(frame.columns.get_loc, texts):
                for (cell,) in writer.book.active.iter_rows(min_col=place + 1, max_col=place + 1):
                    cell.data_type = "s"
    else:
        separator = "\t" if suffix == ".tsv" else ","
        _replaced(frame, texts, FORMULA, "'").to_csv(buffer, sep=separator, index=False)
    return buffer.getvalue()


def _replaced(frame: pd.DataFrame, columns: list[str], pattern: str, text: str) -> pd.DataFrame:
    plain = {name: frame[name].astype(object) for name in columns}  # Arrow has no lookahead.
    return frame.assign(**{n: c.str.replace(pattern, text, regex=True) for n, c in plain.items()})
