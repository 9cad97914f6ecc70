"""The shared look: one colour a method, from the colour-blind-safe palette of Okabe and Ito."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.figure import Figure

from fmca.storage.files import write_atomically

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
RED, SKY, YELLOW, GREY = "#D55E00", "#56B4E9", "#F0E442", "#777777"
PALETTE = [BLUE, ORANGE, GREEN, PINK, RED, SKY, YELLOW, GREY]

COLOURS = {
    "exact": "black",
    "Nyström": "black",
    "FMCA": BLUE,
    "FMCA, the paper's recipe": "#332288",
    "our estimator": SKY,
    "untrained": GREY,
    "FMCA-SOFT": SKY,
    "KICA": ORANGE,
    "HSIC": GREEN,
    "MINE": RED,
    "ACE": PINK,
    "SSC": ORANGE,
    "NMF": GREEN,
}

SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=PALETTE),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "text.parse_math": False,  # A column called "$ per $100" is text.
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, whether or not pyplot has been imported."""
        return _rendered(self, "png", 100)


@contextlib.contextmanager
def _look() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@contextlib.contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A figure in the shared look, in inches, which keeps that look after the block."""
    with _look():
        yield (figure := _Figure(figsize=(width, height), layout="constrained"))
        figure.draw_without_rendering()


def _rendered(figure: Figure, form: str, dpi: int) -> bytes:
    with _look():
        figure.savefig(buffer := io.BytesIO(), format=form, dpi=dpi)
    return buffer.getvalue()


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    """Write a figure in the format that the path names."""
    write_atomically(path, _rendered(figure, path.suffix[1:].lower(), dpi))


@contextlib.contextmanager
def picture(
    path: Path, width: float, height: float, dpi: int = 150, pdf: bool = False
) -> Iterator[Figure]:
    """A figure in the shared look, in inches, written to ``path`` when the block ends."""
    with _look():
        yield (figure := Figure(figsize=(width, height), layout="constrained"))
    for target in [path, path.with_suffix(".pdf")] if pdf else [path]:
        save(figure, target, dpi)


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, as mathematical text is off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def short(text: str, length: int) -> str:
    """A user's text as a label: on one line, and no longer than this."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"
