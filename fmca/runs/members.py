"""Finding the runs of a comparison: those in some folders, and the jobs of a sweep."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fmca.errors import InputError
from fmca.files import read_json, write_json
from fmca.runs import config as configs
from fmca.runs import record
from fmca.runs.record import Record

FORMAT = 1
JOBS = ".jobs"  # In a sweep's folder: a note for each job, which even a failed one leaves.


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
    for file in sorted((sweep / JOBS).glob("*.json")):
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
        for member in found + jobs:  # A job's note says why it failed, unless it was resumed since.
            known = members.get(member.folder.resolve())
            if known is None or known.record is None:
                members[member.folder.resolve()] = member
    return list(members.values())


def _member(folder: Path, overrides: Sequence[str] | None = None) -> Member:
    try:
        if (folder / record.FILE).exists():
            found = Record.read(folder)
            return Member(folder, found.provenance.get("overrides"), found)
        if overrides is None and (folder / configs.FILE).exists():
            overrides = configs.overrides_in(folder)
        return Member(folder, overrides, failure="it has not finished")
    except InputError as error:
        return Member(folder, overrides, failure=str(error))


def _naturally(folder: Path) -> list[str]:
    """Job 10 comes after job 9."""
    return [part.zfill(9) if part.isdecimal() else part for part in folder.parts]
