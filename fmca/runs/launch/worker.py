"""One of a job's several processes; see ``processes.launch``."""

import json
import os
import sys
import threading
from pathlib import Path

from fmca.console.messages import reporting_errors, show_messages
from fmca.runs.job import run_job
from fmca.runs.launch.processes import WORKER


def _exit_with_parent(pipe: int) -> None:
    os.read(pipe, 1)  # Returns when the parent's end closes, even by SIGKILL.
    os._exit(1)


if __name__ == "__main__":
    # Read a copy: on Windows, a thread that waits on standard input can stall imports.
    pipe = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    threading.Thread(target=_exit_with_parent, args=[pipe], daemon=True).start()
    show_messages()
    job = json.loads(os.environ[WORKER])
    with reporting_errors():
        run_job(job["config"], Path(job["folder"]), job["group"])
