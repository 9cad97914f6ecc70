"""One of a job's several processes; see ``processes.launch``."""

import json
import os
import threading
import time
from pathlib import Path

from fmca.console.messages import reporting_errors, show_messages
from fmca.runs.job import run_job
from fmca.runs.launch.processes import WORKER


def _exit_with(parent: int) -> None:
    """A launcher that is killed cannot end its processes, and no longer holds the folder's lock."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


if __name__ == "__main__":
    parent, config, folder, group = json.loads(os.environ[WORKER])
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=[parent], daemon=True).start()
    show_messages()
    with reporting_errors():
        run_job(config, Path(folder), group)
