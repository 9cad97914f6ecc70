"""The user's own table as a data set."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import torch

from fmca.data.base import Data, Dataset, Rows
from fmca.errors import InputError
from fmca.tables.encoding import Encoder
from fmca.tables.files.names import Choice
from fmca.tables.files.reading import Form
from fmca.tables.files.selection import read_selection
from fmca.tables.review import review

log = logging.getLogger(__name__)

MIN_ROWS = 20


class TableSet(Dataset):
    """Columns ``x`` against columns ``u``, encoded as for ``fmca.FMCA``. A fifth is held out."""

    offers = frozenset({"pairs", "series"})

    def __init__(
        self, path: str, x: Choice, u: Choice, time: str | None = None, **form: Any
    ) -> None:
        """``time`` names the column that orders the rows. ``form`` is as in ``Form``."""
        self.path, self.choices, self.time = Path(str(path)).expanduser(), (x, u), time
        self.form = Form(**form)

    def is_at_hand(self) -> bool:
        """Whether the file exists."""
        return self.path.is_file()

    def load(self, seed: int) -> Data:
        """The complete rows."""
        table = read_selection(
            self.path, self.choices, self.form, time=self.time, windows="series" in self.asked
        )
        if len(table.frame) < MIN_ROWS:
            raise InputError(
                f"{self.path} has {len(table.frame)} complete rows. Give at least {MIN_ROWS}."
            )
        if table.dropped:
            log.warning("Dropped %d incomplete rows of %d.", table.dropped, len(table.lines))
        sides = table.side(0, "X"), table.side(1, "U")
        f, g = (given or Encoder.fit(s) for given, s in zip(self.encoders, sides, strict=True))
        if not (f.width and g.width):
            raise InputError("every column of one side is constant. Choose columns that vary.")
        for encoder, side in zip((f, g), sides, strict=True):
            review(encoder, side)
        rows = Rows(torch.from_numpy(f.encode(sides[0])), torch.from_numpy(g.encode(sides[1])))
        order = torch.from_numpy(np.random.default_rng(seed).permutation(len(rows)))
        cut = len(rows) // 5
        counts = {"rows": len(table.frame), "rows_dropped": table.dropped}
        return Data(rows[order[cut:]], rows[order[:cut]], counts, (f, g), rows, table.timeline.age)
