"""Finding the runs of a comparison: those in some folders, and the jobs of a sweep."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fmca.errors import InputError
from fmca.runs import config as configs
from fmca.runs import record
from fmca.runs.folder import has_work, holds
from fmca.runs.record import Record
from fmca.storage.files import read_json, write_json
from fmca.storage.targets import Config

FORMAT = 1
JOBS = ".jobs"  # In a sweep's folder: a note for each job, which even a failed one leaves.
EARLIER = "earlier.json"


@dataclass(frozen=True)
class Member:
    """A run, or a job that failed to give one.

    Attributes:
        overrides: those that it was started with, if they are known.
        failure: why it has no ``record``.
    """

    folder: Path
    overrides: Sequence[str] | None
    record: Record | None = None
    failure: str | None = None


def note_job(
    sweep: Path, number: int, folder: Path, overrides: Sequence[str], error: str | None = None
) -> None:
    """Note a job in its sweep's folder, as it starts and again if it fails."""
    try:
        place = os.path.relpath(folder, sweep)
    except ValueError:  # They are on two of Windows' drives.
        place = str(folder.resolve())
    words = record.shareable_overrides(overrides)
    content = {"format": FORMAT, "folder": place, "overrides": words, "error": error}
    write_json(sweep / JOBS / f"{number:06d}.json", content)


def jobs_of(sweep: Path) -> list[Member]:
    """The jobs that the last sweep in this folder has started."""
    members = []
    for file in sorted((sweep / JOBS).glob("[0-9]*.json")):
        note = read_json(file, FORMAT, ["folder", "overrides", "error"])
        folder, words = Path(os.path.normpath(sweep / note["folder"])), note["overrides"]
        words = None if any(word.startswith("resume=") for word in words) else words
        failed = Member(folder, words, failure=note["error"])
        members.append(failed if note["error"] else _member(folder, words))
    return members


def runs_in(folders: Iterable[Path]) -> list[Member]:
    """Every run in these folders, at any depth, once; and the failed jobs of their sweeps."""
    members: dict[Path, Member] = {}
    for top in folders:
        if not top.is_dir():
            raise InputError(f"{top} is not a folder. Give the folders of runs or of sweeps.")
        runs = {file.parent for name in (record.FILE, configs.FILE) for file in top.rglob(name)}
        found = [_member(folder) for folder in sorted(runs, key=_naturally)]
        jobs = [job for notes in sorted(top.rglob(JOBS)) for job in jobs_of(notes.parent)]
        if not found + jobs:
            raise InputError(f"{top} holds no run. Give a folder that train.py has printed.")
        for member in found + jobs:
            place = member.folder.resolve()
            known = members.get(place)
            if known is None or known.record is None:  # A job's note says why it failed.
                members[place] = member
            elif member.failure and member.overrides not in (None, known.overrides):
                members[place / JOBS] = member  # It was refused the folder, and not resumed since.
    return list(members.values())


def place_of_job(sweep: Path, folder: Path, config: Config) -> Path:
    """Where a job runs, in a sweep's folder that an earlier sweep may have used.

    That is the folder of the same run if there is one, and never that of another run. So a sweep
    can be given more values, and only those are trained.
    """
    earlier = (
        read_json(sweep / JOBS / EARLIER, FORMAT)["folders"]
        if (sweep / JOBS / EARLIER).exists()
        else []
    )
    spare = (folder.with_name(f"{folder.name}_{n}") for n in itertools.count(2))
    for other in (folder, *(folder.with_name(name) for name in earlier)):
        with contextlib.suppress(InputError):
            if other.name in earlier and holds(other, config):
                return other
    return next(each for each in itertools.chain([folder], spare) if each.name not in earlier)


def start_sweep(sweep: Path) -> None:
    """Forget an earlier sweep's jobs, and note which folders have work in them."""
    shutil.rmtree(sweep / JOBS, ignore_errors=True)
    used = [each.name for each in sweep.iterdir() if each.is_dir() and has_work(each)]
    write_json(sweep / JOBS / EARLIER, {"format": FORMAT, "folders": used})


def _member(folder: Path, overrides: Sequence[str] | None = None) -> Member:
    try:
        if (folder / record.FILE).exists():
            found = Record.read(folder)
            return Member(folder, found.provenance.get("overrides"), found)
        overrides = configs.overrides_in(folder) if overrides is None else overrides
        return Member(folder, overrides, failure="it has not finished")
    except InputError as error:
        return Member(folder, overrides, failure=str(error))


def _naturally(folder: Path) -> list[str]:
    """Job 10 comes after job 9."""
    return [part.zfill(9) if part.isdecimal() else part for part in folder.parts]
