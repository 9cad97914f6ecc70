"""A run's folder: one process at a time uses it, and it holds one run."""

import contextlib
import errno
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock

from fmca.errors import DamagedFileError, InputError
from fmca.runs import config as configs
from fmca.runs import record
from fmca.storage.targets import Config

log = logging.getLogger(__name__)

LOCK = ".lock"


@contextlib.contextmanager
def locked(folder: Path, user: str = "run") -> Iterator[None]:
    """Hold a folder, or refuse it. The system frees the lock of a process that is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(filelock.FileLock(folder / LOCK, timeout=0, fallback_to_soft=False))
        except filelock.Timeout as error:
            raise InputError(
                f"{folder} is in use by another {user}. Wait for it or stop it, or choose another "
                f"hydra.{user}.dir."
            ) from error
        except OSError as error:  # A lock that is a plain file would outlast a killed job.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            log.warning("warning: %s cannot be locked. Start no second %s on it.", folder, user)
        yield


def claim(config: Config, folder: Path, overrides: Sequence[str] | None) -> None:
    """Note the configuration in the folder, unless another run's work is there."""
    if has_work(folder) and not holds(folder, config):
        raise InputError(
            f"{folder} holds a run with another configuration. "
            "Choose another hydra.run.dir, or delete that folder."
        )
    configs.store(config, folder, overrides)


def has_work(folder: Path) -> bool:
    """Whether a run has got as far as a checkpoint or a record there."""
    return (folder / "checkpoints").exists() or (folder / record.FILE).exists()


def holds(folder: Path, config: Config) -> bool:
    """Whether the folder's run is this one, by its config.json or else by its record."""
    with contextlib.suppress(DamagedFileError):
        if (folder / configs.FILE).exists():
            other, ours = configs.read(folder), configs.anchored(config)
            same_start = all(other.get(key) == ours.get(key) for key in ("init", "evaluate"))
            return same_start and not configs.difference(config, other)
    return record.Record.read(folder).is_of(config)
