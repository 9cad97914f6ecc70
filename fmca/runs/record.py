"""record.json, and the small arrays beside it."""

import hashlib
import io
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fmca.runs.config import Config, identity, paths_in
from fmca.storage.files import read_json, write_atomically, write_json

if TYPE_CHECKING:  # Reading records needs no torch.
    from fmca.evaluation.base import Outcome

FORMAT = 1
FILE = "record.json"
ARRAYS = "arrays.npz"
# What tells settings apart in the provenance, as a record's config names no folders: the user's
# files, the data that trained the networks of an evaluation, and the setting that init= named.
LINEAGE = ("files", "trained_on", "init")


@dataclass(frozen=True)
class Record:
    """A finished run, read from its folder."""

    folder: Path
    config: Config
    spectrum: NDArray[np.float64]
    metrics: dict[str, float]
    provenance: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """Open the record in a run's folder."""
        content = read_json(folder / FILE, FORMAT, ["config", "spectrum", "metrics", "provenance"])
        spectrum = np.array(content["spectrum"])
        return cls(folder, content["config"], spectrum, content["metrics"], content["provenance"])

    def array(self, name: str) -> NDArray[Any]:
        """One of the arrays that the run kept for figures."""
        with np.load(self.folder / ARRAYS, allow_pickle=False) as arrays:
            return np.asarray(arrays[name])

    def is_of(self, config: Config) -> bool:
        """Whether this run had that configuration."""
        return same_run(self.config, config)


def same_run(config: Config, other: Config) -> bool:
    """Whether two configurations compute the same thing, wherever their data lies."""
    return bool(shareable(identity(config)) == shareable(identity(other)))


def setting_of(found: Record) -> str:
    """A name that runs share if they differ in their seed alone."""
    config = shareable(identity(found.config)) | dict.fromkeys(("seed", "init", "evaluate"))
    text = json.dumps([config, *map(found.provenance.get, LINEAGE)], sort_keys=True)
    return f"{found.config['experiment']} {hashlib.sha256(text.encode()).hexdigest()[:6]}"


def write_record(
    folder: Path, config: Config, outcome: "Outcome", provenance: dict[str, Any]
) -> None:
    """Write the arrays, and then the record, whose presence says that the run is whole."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **outcome.arrays)
    write_atomically(folder / ARRAYS, buffer.getbuffer())
    content = {
        "format": FORMAT,
        "experiment": config["experiment"],
        "budget": config["budget"]["name"],
        "config": shareable(config | {"resume": None}),
        "spectrum": outcome.spectrum,
        "metrics": outcome.metrics,
        "provenance": provenance,
    }
    write_json(folder / FILE, content)


def shareable_overrides(overrides: Sequence[str]) -> list[str]:
    """The overrides, with no folder of an absolute path."""
    folders = r"""(?<=[=:,\['"])(?:~|[A-Za-z]:)?[/\\](?:[^,\]}'"]*[/\\])?(?=[^,\]}'"])"""
    return [re.sub(folders, "", word) for word in overrides]


def shareable(node: Any, is_path: bool = False) -> Any:
    """Without the folders of any path: they may name the user, and the fingerprint says more."""
    if isinstance(node, dict):
        return {name: shareable(item, name in paths_in(node)) for name, item in node.items()}
    if isinstance(node, list):
        return [shareable(item) for item in node]
    if is_path:
        return Path(str(node)).expanduser().resolve().name
    if isinstance(node, str) and (PurePosixPath(node).is_absolute() or PureWindowsPath(node).drive):
        return PureWindowsPath(node).name
    return node
