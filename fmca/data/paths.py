"""From the text that a user types to the files that it names."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 8 * 10**9  # Of what is held in memory.


def split_path(text: object) -> tuple[Path, str | None]:
    """The file, the folder or the pattern, and the key of ``FILE:KEY``."""
    keyed = re.fullmatch(r"(.*?\.\w+):(.+)", str(text))
    if keyed and not Path(str(text)).expanduser().exists():
        return Path(keyed[1]).expanduser(), keyed[2]
    return Path(str(text)).expanduser(), None


def files_at(path: Path) -> tuple[Path, list[Path]]:
    """A folder, and its files that the path names, sorted. Hidden ones are left out."""
    if path.is_dir():
        return path, sorted(_walk(path, ()))
    if path.exists():
        return path.parent, [path]
    root = next(folder for folder in path.parents if folder.is_dir())
    found = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return root, sorted(root / name for name in found if not (root / name).is_dir())


def _walk(folder: Path, above: tuple[str, ...]) -> Iterator[Path]:
    """It follows links, but not round a loop."""
    if (real := os.path.realpath(folder)) not in above:
        for item in folder.iterdir():
            if not item.name.startswith((".", "__MACOSX")):
                yield from _walk(item, (*above, real)) if item.is_dir() else [item]


def listed(names: list[str]) -> str:
    """The first few, for a message."""
    return ", ".join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)
