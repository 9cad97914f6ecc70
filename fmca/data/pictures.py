"""The user's own pictures: a folder of files."""

import logging
import warnings
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from fmca.data.base import Data, Rows
from fmca.data.images import ImageSet
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.networks.conform import conform_picture

log = logging.getLogger(__name__)

MIN_PICTURES = 10
MAX_BYTES = 8 * 10**9  # All pictures are held in memory, at their reduced size.
OTHER_SUFFIXES = {".heic", ".heif"}  # Pictures that Pillow cannot read, named when skipped.
# Formats that Pillow decodes itself. It would hand EPS, which is a program, to Ghostscript.
FORMATS = ("JPEG", "PNG", "BMP", "GIF", "TIFF", "WEBP", "PPM", "JPEG2000", "AVIF")


class ImageFolder(ImageSet):
    """Every picture under ``path``, cropped to a square and resized to ``size``.

    If all pictures lie in two or more subfolders, those are their classes, and every fifth
    picture of a class is held out to score the classifier.
    """

    def __init__(
        self, path: str, size: int = 32, limit: int | None = None, validation: bool = False
    ) -> None:
        super().__init__(limit, validation)
        require_integer("dataset.size", size, 8, 1024)
        self.path, self.size = Path(str(path)).expanduser(), size

    def is_at_hand(self) -> bool:
        """Whether the folder exists."""
        return self.path.is_dir()

    def read(self) -> Data:
        """The readable pictures, in grey if all of them are grey."""
        files = picture_files(self.path)
        if len(files) * 3 * self.size**2 > MAX_BYTES:
            raise InputError(
                f"{len(files):,} pictures of {self.size}×{self.size} pass the limit of "
                f"{MAX_BYTES // 10**9} GB. Lower dataset.size, or use fewer pictures."
            )
        pictures = dict(read_pictures(files, (3, self.size, self.size)))
        if len(pictures) < MIN_PICTURES:
            raise InputError(
                f"{self.path} has {len(pictures)} readable pictures. Give at least {MIN_PICTURES}."
            )
        images = torch.stack(list(pictures.values()))
        if (images == images[..., :1]).all():
            images = images[..., :1].contiguous()
        counts = {"pictures": len(pictures), "unreadable": len(files) - len(pictures)}
        rows = Rows(images, labels=self._labels(list(pictures)))
        held_out = torch.zeros(len(rows), dtype=torch.bool)
        if rows.labels is not None:
            held_out[rows.labels.argsort(stable=True)[4::5]] = True
        order = torch.from_numpy(np.random.default_rng(0).permutation(len(rows)))
        return Data(rows[order[~held_out[order]]], rows[order[held_out[order]]], counts)

    def _labels(self, files: list[Path]) -> Tensor | None:
        parts = [file.relative_to(self.path).parts for file in files]
        classes, labels = np.unique([part[0] for part in parts], return_inverse=True)
        loose = sum(len(part) == 1 for part in parts)
        if 0 < loose < len(parts):
            log.warning("%d pictures lie outside the subfolders, so no classes are used.", loose)
        return None if loose or len(classes) < 2 else torch.from_numpy(labels).long()


def picture_files(folder: Path) -> list[Path]:
    """The files under a folder that are named as pictures, hidden ones aside."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the pictures.")
    known = Image.registered_extensions()
    suffixes = {suffix for suffix, kind in known.items() if kind in FORMATS} | OTHER_SUFFIXES
    files = files_in(folder, suffixes)
    if not files:
        raise InputError(
            f"{folder} holds no pictures. Give a folder of JPEG, PNG or similar files."
        )
    return files


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files under a folder with these suffixes, hidden ones aside, sorted by name."""
    return sorted(
        file
        for file in folder.rglob("*")
        if file.suffix.lower() in suffixes
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not file.is_dir()
    )


def read_pictures(
    files: Sequence[Path], shape: Sequence[int], skip: bool = True
) -> Iterator[tuple[Path, Tensor]]:
    """Each readable file with its image for a (C, H, W) network. Any other is named.

    It is skipped, unless the files pair with other rows by their place.
    """
    Image.init()
    formats = [kind for kind in FORMATS if kind in Image.OPEN]
    for file in files:
        try:
            with warnings.catch_warnings(action="ignore"), Image.open(file, formats=formats) as raw:
                image = conform_picture(raw, shape)
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            if not skip:
                raise InputError(
                    f"{file} is not a readable picture. Replace it, or take it out of both sides."
                ) from error
            log.warning("Skipped %s: not a readable picture (%s).", file, type(error).__name__)
        else:
            yield file, image
