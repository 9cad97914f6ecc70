"""Reading pictures. Those of 8 bits become bytes, and deeper ones keep their values and bands."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fmca.data.paths import MAX_BYTES, files_at
from fmca.errors import InputError
from fmca.networks.conform import conform_picture, conform_planes

log = logging.getLogger(__name__)

OTHER_SUFFIXES = {".heic", ".heif"}  # Pictures that Pillow cannot read, named when skipped.
# Formats that Pillow decodes itself. It would hand EPS, which is a program, to Ghostscript.
FORMATS = ("JPEG", "PNG", "BMP", "GIF", "TIFF", "WEBP", "PPM", "JPEG2000", "AVIF")
PNG_DEPTH = 24  # The place of the byte that holds it.


def picture_suffixes() -> set[str]:
    """Of the files that are taken for pictures."""
    known = Image.registered_extensions()
    return {suffix for suffix, kind in known.items() if kind in FORMATS} | OTHER_SUFFIXES


def picture_files(folder: Path) -> list[Path]:
    """The files under a folder that are named as pictures."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the pictures.")
    suffixes = picture_suffixes()
    if not (files := [file for file in files_at(folder)[1] if file.suffix.lower() in suffixes]):
        raise InputError(
            f"{folder} holds no pictures. Give a folder of JPEG, PNG or similar files."
        )
    return files


def read_pictures(
    files: Sequence[Path], size: Sequence[int], skip: bool = False
) -> tuple[list[Path], NDArray[Any]]:
    """The readable files, and their pictures at this ``size``. Any other is named, or skipped.

    They are bytes of (N, H, W, C), in grey if all are grey. If all are deep, they are floats of
    (N, C, H, W).
    """
    found: dict[Path, NDArray[Any]] = {}
    for file in files:
        try:
            with warnings.catch_warnings(action="ignore"):
                found[file] = _read(file, size)
        except Exception as error:  # The decoders raise a dozen kinds between them.
            if not skip:
                raise InputError(
                    f"{file} is not a readable picture. Replace it, or take it out of both sides."
                ) from error
            log.warning("Skipped %s: not a readable picture (%s).", file, type(error).__name__)
        if len(found) == 1 and len(files) * next(iter(found.values())).nbytes > MAX_BYTES:
            raise InputError(
                f"{len(files):,} pictures of {size[0]}×{size[1]} pass the limit of "
                f"{MAX_BYTES // 10**9} GB in memory. Lower dataset.size, or use fewer pictures."
            )
    deep = [file for file, picture in found.items() if picture.dtype != np.uint8]
    plain = next((file for file, picture in found.items() if picture.dtype == np.uint8), None)
    for file in deep:
        if plain:
            found[file] = _as_bytes(file, found[file], plain)
        elif len(found[file]) != len(found[deep[0]]):
            raise InputError(f"{file} and {deep[0].name} differ in their bands. Make them alike.")
        elif not np.isfinite(found[file]).all():
            raise InputError(f"{file} has NaN or infinite values. Fill them, or take it out.")
    if plain and deep:
        log.warning("%d deep pictures are cut to 8 bits, as %s has no more.", len(deep), plain)
    images = np.stack(list(found.values())) if found else np.zeros((0, *size, 1), np.uint8)
    grey = images.dtype == np.uint8 and (images == images[..., :1]).all()
    return list(found), images[..., :1].copy() if grey else images


def _read(file: Path, size: Sequence[int]) -> NDArray[Any]:
    if (planes := _deep_planes(file)) is not None:
        return conform_planes(planes[None], size)[0].numpy()
    Image.init()
    with Image.open(file, formats=[kind for kind in FORMATS if kind in Image.OPEN]) as picture:
        return conform_picture(picture, (3, *size)).numpy()


def _deep_planes(file: Path) -> NDArray[Any] | None:
    """As (bands, height, width), if the file has more bits, bands or pages than Pillow keeps."""
    with file.open("rb") as stream:
        head = stream.read(PNG_DEPTH + 1)
    if head.startswith(b"\x89PNG") and head[PNG_DEPTH] == 16:
        import imagecodecs

        return np.moveaxis(np.atleast_3d(imagecodecs.png_decode(file.read_bytes())), 2, 0)
    if head[:2] not in (b"II", b"MM"):
        return None
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        first, page = tiff.series[0], tiff.pages.first
        alike = [series for series in tiff.series if series.shape == first.shape]
        bands = page.samplesperpixel - sum(map(bool, page.extrasamples))  # Less any opacity.
        one_page = len(alike) == 1 and set(first.axes) <= set("YXS")
        one_page &= (
            bands == page.samplesperpixel or page.planarconfig == 1
        )  # Planes are no opacity.
        if page.bitspersample <= 8 and one_page and (bands in (1, 3) or page.photometric == 5):
            return None
        pixels = [first.axes.index(axis) + 1 for axis in "YX"]
        planes = np.moveaxis(np.stack([each.asarray() for each in alike]), pixels, [-2, -1])
    return planes.reshape(-1, *planes.shape[-2:])


def _as_bytes(file: Path, planes: NDArray[Any], plain: Path) -> NDArray[np.uint8]:
    """A deep picture among usual ones, if it then keeps its contrast."""
    top = next((top for top in (1, 255, 65535) if planes.max() <= top), np.inf)
    if len(planes) not in (1, 3) or not (planes.min() >= 0 and np.ptp(planes) > top / 16):
        raise InputError(
            f"{file} has more bands or finer values than {plain}, which has 8 bits. Save all "
            "pictures in one form, or take the odd ones out."
        )
    scaled = np.moveaxis(planes * 255 / top, 0, 2).round().astype(np.uint8)
    return np.broadcast_to(scaled, (*scaled.shape[:2], 3))
