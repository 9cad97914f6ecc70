"""The user's own pictures as a data set."""

import logging
from pathlib import Path

import numpy as np
import torch

from fmca.data.base import Data, Rows
from fmca.data.images import ImageSet
from fmca.data.marks import groups_of
from fmca.data.picture_files import picture_files, read_pictures
from fmca.data.sources import Source
from fmca.data.splits import Folds, split
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.tables.arrays import Index

log = logging.getLogger(__name__)

MIN_PICTURES = 10
FIFTHS = Folds(5, 4)
VALIDATION = ("val", "valid", "validation", "dev")
TRAINING, TEST = ("train", "training"), ("test", "testing")


class ImageFolder(ImageSet):
    """Every picture under ``path``, cropped to a square and resized to ``size``.

    If all pictures lie in two or more subfolders, those are their classes, and every fifth picture
    of a class is held out. Folders such as train/ and test/ above the classes are the split.
    ``groups``, ``folds`` and ``fold`` are as for ``PairedFiles``.
    """

    def __init__(
        self,
        path: str,
        size: int = 32,
        limit: int | None = None,
        validation: bool = False,
        groups: str | None = None,
        folds: int | None = None,
        fold: int | None = None,
    ) -> None:
        super().__init__(limit, validation)
        require_integer("dataset.size", size, 8, 1024)
        self.path, self.size = Path(str(path)).expanduser(), size
        self.groups, self.folds = groups, Folds(folds, fold)

    def is_at_hand(self) -> bool:
        """Whether the folder exists."""
        return self.path.is_dir()

    def read(self) -> Data:
        """The readable pictures. Deep ones are brought to 0 to 1, by each band's range."""
        every = picture_files(self.path)
        files, images = read_pictures(every, [self.size] * 2, skip=True)
        if len(files) < MIN_PICTURES:
            raise InputError(
                f"{self.path} has {len(files)} readable pictures. Give at least {MIN_PICTURES}."
            )
        counts, span = {"pictures": len(files), "unreadable": len(every) - len(files)}, None
        if images.dtype != np.uint8:
            low, high = (end(images, (0, 2, 3))[:, None, None] for end in (np.min, np.max))
            span = np.stack([low, high - low + (high == low)])
            images = (images - span[0]) / span[1]
        names = [file.relative_to(self.path).as_posix() for file in files]
        parts = np.array([name.partition("/")[0].lower() for name in names])
        is_split = (
            np.isin(parts, TRAINING).any() and np.isin(parts, TRAINING + VALIDATION + TEST).all()
        )
        labels = _labels([name.split("/")[int(is_split) :] for name in names])
        rows = Rows(torch.from_numpy(images), labels=labels)
        trained, held_out, groups = np.ones(len(rows), bool), np.zeros(len(rows), bool), None
        if is_split and not np.isin(parts, TRAINING).all():
            held_out = np.isin(parts, TEST if np.isin(parts, TEST).any() else VALIDATION)
            trained = ~held_out
            if np.isin(parts[trained], VALIDATION).any():
                log.info("test/ is held out, and the other folders are trained on.")
        if self.groups is not None or self.folds or not held_out.any():
            if held_out.any():
                log.warning(
                    "With groups or folds, the %d test pictures are not used.", held_out.sum()
                )
            some = np.flatnonzero(trained)
            source = Source(str(self.path), images, files=names)
            held_out = np.zeros(len(rows), bool)
            held, groups = self._held_out(
                source[some], None if labels is None else labels.numpy()[some]
            )
            held_out[some[held]] = True
        order = np.random.default_rng(0).permutation(len(rows))
        train, test = (
            rows[torch.from_numpy(order[m[order]])] for m in (trained & ~held_out, held_out)
        )
        return Data(train, test, counts, held_out_groups=groups, span=span)

    def _held_out(self, source: Source, labels: Index | None) -> tuple[Index, list[object] | None]:
        if self.groups is not None:
            groups = groups_of(self.groups, source)
            held = split(groups, self.folds, 0)[2]
            return held, groups.among(held)
        if labels is None and not self.folds:
            return np.arange(0), None
        folds, order = (
            self.folds or FIFTHS,
            np.argsort(source.files if labels is None else labels, kind="stable"),
        )
        return order[folds.held or 0 :: folds.count], None


def _labels(paths: list[list[str]]) -> torch.Tensor | None:
    classes, labels = np.unique([path[0] for path in paths], return_inverse=True)
    loose = sum(len(path) == 1 for path in paths)
    if 0 < loose < len(paths):
        log.warning("%d pictures lie outside the subfolders, so no classes are used.", loose)
    return None if loose or len(classes) < 2 else torch.from_numpy(labels).long()
