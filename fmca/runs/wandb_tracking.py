"""Weights & Biases: one run a job, which a resumed job continues."""

import logging
import netrc
import os
import socket
import urllib.parse
import urllib.request
import uuid
from pathlib import Path
from typing import Any

from fmca.errors import InputError
from fmca.files import write_atomically
from fmca.runs.config import Config
from fmca.runs.record import shareable
from fmca.runs.tracking import CSVTracker

log = logging.getLogger(__name__)

ID_FILE = "wandb_id"
PATIENCE_SECONDS = 10


class WandbTracker(CSVTracker):
    """Logs to wandb as well as to metrics.csv. Without a login or a network it logs offline."""

    def __init__(
        self,
        folder: Path,
        config: Config,
        group: str | None,
        project: str,
        entity: str | None,
        offline: bool,
    ) -> None:
        super().__init__(folder, config, group)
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
            "id": (folder / ID_FILE).read_text(),
            "config": shareable(config),
            "dir": folder,
            "reinit": "create_new",
            "settings": wandb.Settings(init_timeout=PATIENCE_SECONDS, console="off", quiet=True),
        }
        self.run: Any = None
        if not offline and (obstacle := _obstacle()) is None:
            try:
                self.run = wandb.init(mode="online", resume="allow", **arguments)
            except wandb.Error as error:
                obstacle = str(error).splitlines()[0]
        if self.run is None:
            if not offline:
                log.warning("wandb: %s. Logging offline; `wandb sync` uploads it later.", obstacle)
            arguments["settings"] = wandb.Settings(console="off", quiet=True)
            mode: Any = "disabled" if os.environ.get("WANDB_MODE") == "disabled" else "offline"
            self.run = wandb.init(mode=mode, **arguments)
        # A resumed job repeats the steps since its checkpoint, and wandb's count cannot go back.
        self.run.define_metric("*", step_metric="step")

    def log(self, step: int, values: dict[str, float]) -> None:
        super().log(step, values)
        self.run.log({"step": step, **values})

    def report(self, metrics: dict[str, float], picture: Path) -> None:
        import wandb

        self.run.log({"picture": wandb.Image(str(picture))})
        self.run.summary.update(metrics)

    def close(self, failed: bool) -> None:
        self.run.finish(exit_code=int(failed))


def _obstacle() -> str | None:
    """Why the run cannot be online. wandb itself would prompt for a key, or retry for minutes."""
    if os.environ.get("WANDB_MODE", "online") != "online":
        return f"WANDB_MODE is {os.environ['WANDB_MODE']}"
    url = urllib.parse.urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai"))
    try:
        stored = netrc.netrc(os.environ.get("NETRC")).authenticators(url.netloc)
    except (OSError, netrc.NetrcParseError):
        stored = None
    if not (stored or os.environ.get("WANDB_API_KEY")):
        return "not logged in"
    proxy = urllib.request.getproxies().get(url.scheme)
    if proxy and not urllib.request.proxy_bypass(url.netloc):
        url = urllib.parse.urlparse(proxy)
    try:
        socket.create_connection(
            (url.hostname, url.port or socket.getservbyname(url.scheme)), 2
        ).close()
    except OSError:
        return "the server does not answer"
    return None
