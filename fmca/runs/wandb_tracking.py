"""Weights & Biases: one run a job, which a resumed job continues."""

import inspect
import logging
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.utilities import rank_zero_only

from fmca.errors import InputError
from fmca.runs.config import Config
from fmca.storage.files import write_atomically

log = logging.getLogger(__name__)

ID_FILE = "wandb_id"
PATIENCE_SECONDS = 10
QUIET: dict[str, Any] = {"console": "off", "quiet": True}


class WandbTracker(WandbLogger):
    """Lightning's WandbLogger, on a run that goes offline if wandb cannot start it online.

    The login and the mode are wandb's to decide, from its own settings.
    """

    def __init__(
        self,
        folder: Path,
        config: Config,
        group: str | None,
        project: str,
        entity: str | None,
        offline: bool,
    ) -> None:
        try:
            import wandb
        except ImportError as error:
            raise InputError("logger=wandb needs wandb. Install it: pip install wandb") from error
        if not (folder / ID_FILE).exists():
            write_atomically(folder / ID_FILE, uuid.uuid4().hex[:12])
        arguments: dict[str, Any] = {
            "project": project,
            "entity": entity,
            "group": group,
            "name": f"{config['experiment']}-seed{config['seed']}",
            "id": (folder / ID_FILE).read_text(encoding="utf-8"),
            "resume": "allow",
            "dir": folder,
            "reinit": "create_new",
        }
        run = None if offline else _as_wandb_decides(wandb, arguments)
        mode: Any = "disabled" if wandb.setup().settings.mode == "disabled" else "offline"
        run = run or wandb.init(mode=mode, settings=wandb.Settings(**QUIET), **arguments)
        # A resumed job repeats the steps since its checkpoint, and wandb's count cannot go back.
        run.define_metric("*", step_metric="step")
        super().__init__(save_dir=folder, project=project, experiment=run)

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Log the values beside their ``step``."""
        super().log_metrics(metrics if step is None else {"step": step, **metrics})


def _as_wandb_decides(wandb: Any, arguments: dict[str, Any]) -> Any:
    """A run in wandb's own mode, or None. Left alone, it would ask for a key or retry for long."""
    online = wandb.setup().settings.mode in ("online", "shared", "run")
    can_ask = "prompt" in inspect.signature(wandb.login).parameters  # From wandb 0.30 on.
    try:
        if not (online and can_ask) or wandb.login(prompt=False, verify=False):
            brief = wandb.Settings(init_timeout=PATIENCE_SECONDS, **QUIET)
            return wandb.init(settings=brief, **arguments)
        cause = "not logged in"
    except wandb.Error as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        wandb.teardown()  # Otherwise the failed start keeps the run's id.
    log.warning("wandb: %s. Logging offline; `wandb sync` uploads it later.", cause)
    return None
