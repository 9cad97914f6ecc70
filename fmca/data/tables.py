"""The user's own table as a data set."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from fmca.data.base import Data, Dataset, Rows
from fmca.data.splits import Folds, Groups, split
from fmca.errors import InputError
from fmca.tables.encoding import Encoder
from fmca.tables.files.names import Choice
from fmca.tables.files.opening import Form
from fmca.tables.files.selection import read_selection
from fmca.tables.review import review

log = logging.getLogger(__name__)

MIN_ROWS = 20


class TableSet(Dataset):
    """Columns ``x`` against columns ``u``, encoded as for ``fmca.FMCA``. A fifth is held out."""

    offers = frozenset({"pairs", "series"})

    def __init__(
        self,
        path: str,
        x: Choice,
        u: Choice,
        time: str | None = None,
        groups: str | None = None,
        folds: int | None = None,
        fold: int | None = None,
        **form: Any,
    ) -> None:
        """``time`` and ``groups`` name columns. ``form`` is as in ``Form``."""
        self.path, self.choices, self.time = Path(str(path)).expanduser(), (x, u), time
        self.groups, self.folds, self.form = groups, Folds(folds, fold), Form(**form)

    def is_at_hand(self) -> bool:
        """Whether the file exists."""
        return self.path.is_file()

    def load(self, seed: int) -> Data:
        """The complete rows."""
        if (windows := "series" in self.asked) and self.groups is None and self.folds:
            raise InputError("the folds of a series are its groups. Name them in dataset.groups.")
        table = read_selection(
            self.path, self.choices, self.form, groups=self.groups, time=self.time, windows=windows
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
        counts = {"rows": len(table.frame), "rows_dropped": table.dropped}
        order, age = table.timeline.order, table.timeline.age
        groups = Groups(np.arange(len(rows)))
        if self.groups is not None:
            groups = Groups.named(_joined(table.frame[table.chosen[2]]))
        if self.groups is not None or self.folds:
            train, _, test = split(groups, self.folds, seed)
        else:
            shuffled = np.random.default_rng(seed).permutation(len(rows))
            test, train = np.split(shuffled, [len(rows) // 5])
        seen, unseen, in_order = (rows[torch.from_numpy(each)] for each in (train, test, order))
        data = Data(seen, unseen, counts, (f, g), in_order, age)
        if self.groups is None:
            return data
        return replace(
            data,
            test_groups=groups.codes[test],
            held_out_groups=groups.among(test),
            held_out_series=np.where(np.isin(order, test), groups.codes[order], -1),
        )


def _joined(columns: pd.DataFrame) -> pd.Series:
    first, *others = (column.astype(str) for _, column in columns.items())
    return first.str.cat(others, " ") if others else first
