"""Taxi trips as a Markov chain: x is where a trip starts, and u where it ends."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from fmca.data.base import Data, Dataset, Rows, data_folder
from fmca.data.trip_files import WHERE, read_trips, trip_files
from fmca.errors import InputError
from fmca.errors.checks import require_integer, require_number

log = logging.getLogger(__name__)

METRES_PER_DEGREE = 111_195
MIN_TRIPS = 20


class Taxi(Dataset):
    """Trips as (longitude, latitude), from a file or a folder of files.

    Args:
        path: by default, taxi/ in the data folder.
        columns: the names of start longitude, start latitude, end longitude and end latitude.
        box: west, east, south and north. A trip must start and end inside.
        min_metres: shorter trips are dropped. They pile up on a few spots, each of which would
            count as a region of its own.
        drop_missing: whether a trip without coordinates is dropped, or is an error.
        held_out: this many trips are held out, or a fifth if that is fewer.
        limit: keep at most this many trips, chosen at random.
    """

    offers = frozenset({"pairs"})

    def __init__(
        self,
        path: str | None = None,
        columns: Sequence[str] | None = None,
        box: Sequence[float] = (-74.05, -73.85, 40.65, 40.88),
        min_metres: float = 100,
        drop_missing: bool = True,
        held_out: int = 300_000,
        limit: int | None = None,
    ) -> None:
        if columns is not None and (isinstance(columns, str) or len(set(columns)) != 4):
            raise InputError(
                "dataset.columns takes four names: [start_lon,start_lat,end_lon,end_lat]."
            )
        if np.shape(box) != (4,) or box[0] >= box[1] or box[2] >= box[3]:
            raise InputError(f"dataset.box is {box}. Give [west,east,south,north] in degrees.")
        require_number("dataset.min_metres", min_metres, 0)
        require_integer("dataset.held_out", held_out, 2)
        self.path = Path(str(path)).expanduser() if path else data_folder() / "taxi"
        self.columns, self.box, self.min_metres = columns, box, min_metres
        self.drop_missing, self.held_out, self.limit = drop_missing, held_out, limit

    def is_at_hand(self) -> bool:
        """Whether there is anything at the path."""
        return self.path.exists()

    def stand_in(self) -> Data:
        """Random trips in the box."""
        west, east, south, north = self.box
        ends = np.random.default_rng(0).uniform([west, south], [east, north], (2, 200, 2))
        rows = Rows(*torch.from_numpy(ends).float())
        return Data(rows, rows)

    def metres(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """East and north of the box's south-west corner."""
        west, _, south, north = self.box
        scale = METRES_PER_DEGREE * np.array([math.cos(math.radians((south + north) / 2)), 1])
        return np.asarray((points - np.array([west, south])) * scale)

    def load(self, seed: int) -> Data:
        """Read, clean, shuffle and split."""
        counts: Counter[str] = Counter()
        blocks = [
            self._clean(block, counts) for block in read_trips(trip_files(self.path), self.columns)
        ]
        summary = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
        if counts["kept"] < MIN_TRIPS:
            raise InputError(
                f"too few trips are left in {self.path} ({summary or 'no rows'}). "
                f"Give more, or check dataset.box.\n{WHERE}"
            )
        log.info("Trips: %s", summary)
        trips = np.concatenate(blocks)
        del blocks
        order = np.random.default_rng(seed).permutation(len(trips))[: self.limit]
        rows = Rows(torch.from_numpy(trips[order, :2]), torch.from_numpy(trips[order, 2:]))
        cut = min(self.held_out, len(rows) // 5)
        return Data(rows[cut:], rows[:cut], dict(counts))

    def _clean(self, trips: NDArray[np.float64], counts: Counter[str]) -> NDArray[np.float32]:
        west, east, south, north = self.box
        located = (np.isfinite(trips) & (trips != 0)).all(1)  # The meter writes 0 for "no fix".
        if not (self.drop_missing or located.all()):
            raise InputError(
                "some trips have no coordinates. Set dataset.drop_missing=true to drop them."
            )
        inside = located & ((trips >= [west, south] * 2) & (trips <= [east, north] * 2)).all(1)
        length = np.hypot(*(self.metres(trips[:, :2]) - self.metres(trips[:, 2:])).T)
        kept = inside & (length >= self.min_metres)
        counts.update(
            read=len(trips),
            without_coordinates=int((~located).sum()),
            outside_the_box=int((located & ~inside).sum()),
            too_short=int((inside & ~kept).sum()),
            kept=int(kept.sum()),
        )
        return np.asarray(trips[kept], np.float32)
