"""A phone's sensors on the waists of 30 people (Reyes-Ortiz, Anguita, Oneto and Parra)."""

import io
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import torch

from fmca.data.base import Data, Dataset, Rows, data_folder
from fmca.data.download import Archive, archives_for
from fmca.data.formats import naming_damage
from fmca.data.splits import Folds, Groups
from fmca.errors.checks import require_integer

ARCHIVE = Archive(
    "hapt.zip",
    [
        "https://archive.ics.uci.edu/static/public/341/smartphone+based+recognition+of+human+"
        "activities+and+postural+transitions.zip"
    ],
    "4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09",
)
TEST_USERS = (2, 4, 9, 10, 12, 13, 18, 20, 24)  # As published.
WINDOW, STEP, ACTIVITIES = 128, 64, 6


class Activities(Dataset):
    """Windows of acceleration and rotation, three channels each, labelled with six activities.

    Args:
        folds: with so many, ``fold`` of the training users is held out, and no test user is read.
        validation: hold out the first of five such folds, if no other is named.
        limit: keep at most this many windows of each split.
        download: whether to fetch the recordings if they are missing.
    """

    offers = frozenset({"signals", "labels", "pairs"})

    def __init__(
        self,
        folds: int | None = None,
        fold: int | None = None,
        validation: bool = False,
        limit: int | None = None,
        download: bool = True,
    ) -> None:
        if limit is not None:
            require_integer("dataset.limit", limit, 10)
        self.folds = Folds(folds, fold) or Folds(5 if validation else None)
        self.limit, self.download, self.path = limit, download, data_folder() / "hapt"

    def is_at_hand(self) -> bool:
        """Whether the folder is there."""
        return self.path.exists()

    def stand_in(self) -> Data:
        """Noise."""
        trials = torch.randn(12, 6, WINDOW, generator=torch.Generator().manual_seed(0))
        rows = self._rows(trials, torch.arange(12) % ACTIVITIES)
        return Data(rows, rows)

    def load(self, seed: int) -> Data:
        """The split does not depend on the seed."""
        if not self.is_at_hand():
            with archives_for(self.path, [ARCHIVE], self.download) as needed:
                if needed:
                    _unpack(self.path.parent / ARCHIVE.name, self.path)
        with naming_damage(self.path, "folder of the recordings"):
            trials, users, labels = _windows(self.path / "RawData")
        rows, held_out = self._rows(trials, labels), np.isin(users, TEST_USERS)
        if self.folds:
            rows, users = rows[torch.from_numpy(~held_out)], users[~held_out]
            held_out = self.folds.held_out(Groups.named(users))
        order = np.random.default_rng(0).permutation(len(rows))
        train, test = (order[mask[order]][: self.limit] for mask in (~held_out, held_out))
        return Data(
            rows[torch.from_numpy(train)],
            rows[torch.from_numpy(test)],
            test_groups=users[test],
            held_out_groups=np.unique(users[held_out]).tolist(),
        )

    def _rows(self, trials: torch.Tensor, labels: torch.Tensor) -> Rows:
        x, u = trials.chunk(2, dim=1) if "pairs" in self.asked else (trials, None)
        return Rows(x, u, labels)


def _windows(folder: Path) -> tuple[torch.Tensor, np.ndarray, torch.Tensor]:
    """Those that lie inside one activity, with each one's user and label."""

    def table(name: str) -> np.ndarray:
        return np.asarray(pd.read_csv(folder / f"{name}.txt", sep=r"\s+", header=None))

    stretches, trials, marks = table("labels"), [], []
    for session, user in np.unique(stretches[:, :2], axis=0):
        both = np.hstack([table(f"{k}_exp{session:02}_user{user:02}") for k in ("acc", "gyro")]).T
        for activity, first, last in stretches[stretches[:, 0] == session, 2:]:
            for start in (
                range(first - 1, last - WINDOW + 1, STEP) if activity <= ACTIVITIES else ()
            ):
                trials.append(both[:, start : start + WINDOW])
                marks.append((user, activity - 1))
    users, labels = np.array(marks).T
    return torch.from_numpy(np.array(trials, np.float32)), users, torch.from_numpy(labels.copy())


def _unpack(archive: Path, path: Path) -> None:
    """The raw recordings alone, also from an archive within the archive."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        (folder := Path(scratch, "hapt", "RawData")).mkdir(parents=True)
        waiting = [archive.read_bytes()]
        while waiting:
            with zipfile.ZipFile(io.BytesIO(waiting.pop())) as opened:
                for name in map(PurePosixPath, opened.namelist()):
                    if name.suffix == ".zip":
                        waiting.append(opened.read(str(name)))
                    elif (name.parent.name, name.suffix) == ("RawData", ".txt"):
                        (folder / name.name).write_bytes(opened.read(str(name)))
        folder.parent.rename(path)
