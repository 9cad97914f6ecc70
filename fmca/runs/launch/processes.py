"""Several processes for one job.

Lightning would start them by repeating the command line, which in a sweep repeats the sweep.
So they are started here, each on the configuration in the run's folder, and Lightning finds
them already running, as it does under torchrun or srun. Where srun starts one task on each node,
that task starts the node's processes.
"""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import torch
import torch.distributed as dist
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from fmca.errors import InputError, RunError
from fmca.errors.checks import require_choice, require_integer
from fmca.hardware.devices import device_type
from fmca.runs.config import Config
from fmca.runs.launch.signals import DeferredSignals, Stopped, ask_to_stop

WORKER = "FMCA_WORKER"
MEETING = ("MASTER_ADDR", "MASTER_PORT", "NODE_RANK")


def _srun_tasks() -> int:
    return int(os.environ.get("SLURM_STEP_NUM_TASKS", "1"))


def _placed_by_srun() -> bool:
    """Whether Slurm's rank is this process's. Under torchrun or ``launch``, it is the parent's."""
    return _srun_tasks() > 1 and not (is_worker() or TorchElasticEnvironment.detect())


def is_worker() -> bool:
    """Whether ``launch`` started this process."""
    return WORKER in os.environ


def is_first() -> bool:
    """Whether this is the one process that writes files."""
    ranks = ("RANK",) if "RANK" in os.environ else ("NODE_RANK", "LOCAL_RANK")
    names = ("SLURM_PROCID",) if _placed_by_srun() else ranks
    return all(os.environ.get(name, "0") == "0" for name in names)


def count(config: Config) -> int:
    """The processes on each node."""
    devices = config["trainer"]["devices"]
    if devices in ("auto", -1):
        on_cuda = device_type(config["trainer"]["accelerator"]) == "cuda"
        return torch.cuda.device_count() if on_cuda else 1
    if isinstance(devices, list):
        return len(devices)
    require_integer("trainer.devices", devices, 1)
    return int(devices)


def must_launch(config: Config) -> bool:
    """Whether the job wants several processes, and nothing has started them."""
    if config.get("evaluate"):
        return False  # One process evaluates, however many trained.
    require_choice("trainer.strategy", config["trainer"]["strategy"], ("auto", "ddp"))
    require_integer("trainer.num_nodes", config["trainer"]["num_nodes"], 1)
    local, nodes = count(config), int(config["trainer"]["num_nodes"])
    if not _placed_by_srun():
        return local * nodes > 1 and "LOCAL_RANK" not in os.environ
    tasks, given = _srun_tasks(), int(os.environ.get("SLURM_STEP_NUM_NODES", nodes))
    if given != nodes or tasks not in (nodes, local * nodes):
        raise InputError(
            f"srun started {tasks} tasks on {given} nodes, and the job has trainer.devices={local} "
            f"and trainer.num_nodes={nodes}.\nMake the nodes agree, and start one task on each "
            "node or one for each device."
        )
    return tasks < local * nodes


def environment() -> ClusterEnvironment:
    """Where Lightning reads the ranks. Requeueing is left to submitit."""
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    return SLURMEnvironment(auto_requeue=False) if _placed_by_srun() else LightningEnvironment()


def leave_group() -> None:
    """End the process group, so that the others need not wait while the first evaluates."""
    if dist.is_available() and dist.is_initialized():
        dist.destroy_process_group()


def launch(config: Config, folder: Path, group: str | None) -> None:
    """Run this node's processes to their end. Signals go on to them, and one failure ends all."""
    local, meeting = count(config), _meeting(config["trainer"]["num_nodes"])
    first = int(meeting["NODE_RANK"]) * local
    variables = {
        "OMP_NUM_THREADS": str(max(torch.get_num_threads() // local, 1)),
        **os.environ,
        **meeting,
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),  # A checkout need not be installed.
        WORKER: json.dumps({"config": config, "folder": str(folder), "group": group}),
    }
    command = [sys.executable, "-m", "fmca.runs.launch.worker"]
    signals = DeferredSignals()
    signals.defer()
    workers = [
        subprocess.Popen(
            command,
            env=variables | {"LOCAL_RANK": str(rank), "RANK": str(first + rank)},
            stdin=subprocess.PIPE,
        )
        for rank in range(local)
    ]
    try:
        _supervise(workers, signals)
    finally:
        for worker in workers:
            worker.kill()
            worker.communicate()
        signals.restore()


def _meeting(nodes: int) -> dict[str, str]:
    """Where the processes meet, and which node this is."""
    if _placed_by_srun():
        slurm = SLURMEnvironment(auto_requeue=False)
        found = slurm.main_address, slurm.main_port, slurm.node_rank()
        return dict(zip(MEETING, map(str, found), strict=True))
    if nodes > 1 and not {"MASTER_PORT", "NODE_RANK"} <= set(os.environ):
        raise InputError("several nodes need MASTER_ADDR, MASTER_PORT and NODE_RANK. Set them.")
    alone = "127.0.0.1", str(_free_port()), "0"
    return {name: os.environ.get(name, value) for name, value in zip(MEETING, alone, strict=True)}


def _supervise(workers: list[subprocess.Popen[bytes]], signals: DeferredSignals) -> None:
    passed_on = False
    while True:
        codes = [worker.poll() for worker in workers]
        if signals.received and not passed_on:
            passed_on = True
            for worker in workers:
                ask_to_stop(worker)
        failures = [code for code in codes if code and not 128 < code < 160]
        if failures:
            error = InputError if 2 in failures else RunError
            raise error(f"a process of this job failed (status {failures[0]}). See above for why.")
        if None not in codes:
            if any(codes):
                raise Stopped(max(code or 0 for code in codes))
            return
        time.sleep(0.05)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
