"""record.json, and the small arrays beside it."""

import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fmca.errors import DamagedFileError, InputError
from fmca.runs.config import difference, flatten, identity, read, read_stored, shareable
from fmca.runs.migrations import FORMAT
from fmca.storage.files import write_atomically, write_json
from fmca.storage.targets import Config

if TYPE_CHECKING:  # Reading records needs no torch.
    from fmca.evaluation.base import Outcome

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
        content = read_stored(folder / FILE, ["spectrum", "metrics", "provenance"])
        metrics, provenance = content["metrics"], content["provenance"]
        try:
            spectrum = np.array(content["spectrum"], float)
            np.array([*metrics.values(), provenance["seconds"]], float)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise DamagedFileError(
                f"{folder / FILE} is damaged. Make it again, with resume={folder}."
            ) from error
        return cls(folder, content["config"], spectrum, metrics, provenance)

    def array(self, name: str) -> NDArray[Any]:
        """One of the arrays that the run kept for figures."""
        try:
            with (self.folder / ARRAYS).open("rb") as file, np.load(file) as arrays:
                return np.asarray(arrays[name])
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise DamagedFileError(
                f"{self.folder / ARRAYS} is missing or damaged. Make it again, with "
                f"resume={self.folder}."
            ) from error

    def is_of(self, config: Config) -> bool:
        """Whether this run had that configuration."""
        return not difference(self.config, config)


def require_unedited(folder: Path, config: Config, trained: Config, witness: Path) -> None:
    """Refuse a config.json that no longer says how the networks were ``trained``."""
    if key := difference(config, trained, ("dataset", "evaluation", "init", "evaluate")):
        raise InputError(
            f"{folder / 'config.json'} has another {key} than {witness}, by which the run was "
            f"trained with {flatten(trained).get(key)!r}. Restore the file, or start a new run."
        )


def setting_of(folder: Path) -> str:
    """A name that runs share if they differ in their seed alone."""
    found = Record.read(folder) if (folder / FILE).exists() else None
    stored, provenance = (found.config, found.provenance) if found else (read(folder, "init"), {})
    config = identity(stored) | dict.fromkeys(("seed", "init", "evaluate"))
    text = json.dumps([config, *map(provenance.get, LINEAGE)], sort_keys=True)
    return f"{stored['experiment']} {hashlib.sha256(text.encode()).hexdigest()[:6]}"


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
