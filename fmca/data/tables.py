"""The user's own table as a data set."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from fmca.data.base import Data, Dataset, Rows
from fmca.errors import InputError
from fmca.tables.columns import as_columns
from fmca.tables.encoding import Encoder
from fmca.tables.table_files import read_table

MIN_ROWS = 20


class TableSet(Dataset):
    """Columns ``x`` against columns ``u``, encoded as for ``fmca.FMCA``. A fifth is held out."""

    offers = frozenset({"pairs", "series"})

    def __init__(
        self, path: str, x: str | Sequence[str], u: str | Sequence[str], **options: str | None
    ) -> None:
        """``options`` are those of ``read_table``."""
        self.path, self.groups, self.options = Path(str(path)).expanduser(), (x, u), options

    def is_at_hand(self) -> bool:
        """Whether the file exists."""
        return self.path.is_file()

    def load(self, seed: int) -> Data:
        """The complete rows."""
        table = read_table(self.path, self.groups, **self.options)
        frame = table.complete()
        if len(frame) < MIN_ROWS:
            raise InputError(
                f"{self.path} has {len(frame)} complete rows. Give at least {MIN_ROWS}."
            )
        sides = [
            as_columns(frame[names], side) for names, side in zip(table.groups, "XU", strict=True)
        ]
        f, g = (Encoder.fit(side) for side in sides)
        if not (f.width and g.width):
            raise InputError("every column of one side is constant. Choose columns that vary.")
        rows = Rows(torch.from_numpy(f.encode(sides[0])), torch.from_numpy(g.encode(sides[1])))
        order = torch.from_numpy(np.random.default_rng(seed).permutation(len(rows)))
        cut = len(rows) // 5
        counts = {"rows": len(frame), "rows_dropped": len(table.frame) - len(frame)}
        return Data(rows[order[cut:]], rows[order[:cut]], counts, (f, g), in_order=rows)
