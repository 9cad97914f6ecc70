import contextlib
import copy
import functools
import gc
import json
import multiprocessing
import os
import runpy
import signal
import socket
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import pytest

import fmca
from fmca.runs.config import resolve
from fmca.runs.job import run_job
from fmca.runs.record import Record

ROOT = Path(__file__).parents[1]

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX's signals, pipes or limits")


def compose(overrides):
    return resolve(fmca.compose(*overrides))


@functools.cache
def _composed(overrides):
    return compose([*overrides.split(), "progress=false"])


def run(folder, overrides):
    """One job, in this process. It draws no picture, which takes longer than a small run."""
    drawn = "wandb" in overrides
    with contextlib.nullcontext() if drawn else mock.patch("fmca.runs.job.draw_summary"):
        run_job(copy.deepcopy(_composed(overrides)), folder)
    return Record.read(folder)


def _entry(module, arguments, cwd, env, log, file_limit):
    gc.freeze()  # A collection would copy the server's memory, page by page.
    with Path(log).open("wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding=env.get("PYTHONIOENCODING", "utf-8"))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    os.chdir(cwd)
    for name, value in env.items():
        os.environ[name] = value or ""
        if value is None:
            del os.environ[name]
    if file_limit:
        import resource  # Windows has none.

        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
    sys.argv = [module, *arguments]
    try:
        runpy.run_module(module, run_name="__main__")
    finally:  # A forked process would wait for joblib's idle workers, where a real one ends them.
        for child in multiprocessing.active_children():
            child.terminate()


def processes():
    """On Linux, a process is forked from a server that has done the imports."""
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    context.set_forkserver_preload(
        ["fmca.runs.training", "fmca.runs.main", "torch._dynamo", "sklearn.datasets"]
    )
    return context


class start:
    """train.py as a real process."""

    def __init__(self, *arguments, module="fmca.runs", cwd=ROOT, env=None, file_limit=0):
        self.folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.log = Path(self.folder.name) / "log"
        words = " ".join(map(str, arguments)).split()
        self.process = processes().Process(
            target=_entry, args=(module, words, cwd, env or {}, self.log, file_limit)
        )
        self.process.start()

    def signal(self, number):
        os.kill(self.process.pid, number)

    def output(self):
        self.process.join(300)
        self.process.kill()
        with self.folder:
            return self.log.read_bytes().decode(errors="replace").replace("\r\n", "\n")


def finish(process, status=0):
    """Wait, check the status and that nothing ended in a traceback, and return the output."""
    output = process.output()
    assert process.process.exitcode == status, output
    assert "Traceback" not in output, output
    return output


def train(*arguments, status=0, **options):
    return finish(start(*arguments, **options), status)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.process.is_alive(), process.output()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def result_of(folder):
    record = json.loads((folder / "record.json").read_text("utf-8"))
    return record["spectrum"], record["metrics"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
