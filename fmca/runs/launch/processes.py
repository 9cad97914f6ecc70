"""Several processes for one job.

Lightning would start them by repeating the command line, which in a sweep repeats the sweep.
So torch's launcher starts them, each on the job's configuration, and Lightning finds them already
running, as it does under torchrun or srun. Where srun starts one task on each node, that task
starts the node's processes.
"""

import json
import logging
import os
import signal
import sys
import tempfile
from typing import Any
from unittest import mock

import torch
import torch.distributed as dist
from lightning.fabric.plugins.environments.lightning import find_free_network_port
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from torch.distributed.elastic.multiprocessing import DefaultLogsSpecs, SignalException
from torch.distributed.elastic.multiprocessing.errors import ChildFailedError
from torch.distributed.launcher import LaunchConfig, elastic_launch

from fmca.errors import InputError, RunError
from fmca.errors.checks import require_choice, require_integer
from fmca.hardware.devices import device_type
from fmca.runs.launch.signals import DeferredSignals, Stopped

WORKER = "FMCA_WORKER"


def _srun_tasks() -> int:
    return int(os.environ.get("SLURM_STEP_NUM_TASKS", "1"))


def _placed_by_srun() -> bool:
    """Whether Slurm's rank is this process's. Under torchrun or ``launch``, it is the parent's."""
    return _srun_tasks() > 1 and not TorchElasticEnvironment.detect()


def is_worker() -> bool:
    """Whether ``launch`` started this process."""
    return WORKER in os.environ


def is_first() -> bool:
    """Whether this is the one process that writes files."""
    ranks = ("RANK",) if "RANK" in os.environ else ("NODE_RANK", "LOCAL_RANK")
    names = ("SLURM_PROCID",) if _placed_by_srun() else ranks
    return all(os.environ.get(name, "0") == "0" for name in names)


def count(trainer: dict[str, Any]) -> int:
    """The processes on each node, by the trainer's arguments."""
    devices = trainer["devices"]
    if devices in ("auto", -1):
        on_cuda = device_type(trainer["accelerator"]) == "cuda"
        return torch.cuda.device_count() if on_cuda else 1
    if isinstance(devices, list):
        return len(devices)
    require_integer("trainer.devices", devices, 1)
    return int(devices)


def must_launch(trainer: dict[str, Any]) -> bool:
    """Whether the job wants several processes, and nothing has started them."""
    require_choice("trainer.strategy", trainer.get("strategy", "auto"), ("auto", "ddp"))
    require_integer("trainer.num_nodes", trainer["num_nodes"], 1)
    local, nodes = count(trainer), int(trainer["num_nodes"])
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


def launch(trainer: dict[str, Any], job: list[Any]) -> None:
    """Run this node's processes to their end. Signals go on to them, and one failure ends all.

    Args:
        trainer: its arguments.
        job: the arguments of ``run_job``, as JSON can hold them.
    """
    local, nodes, signals = count(trainer), trainer["num_nodes"], DeferredSignals()
    address, port, node = _meeting(nodes)
    variables = {
        "OMP_NUM_THREADS": os.environ.get(
            "OMP_NUM_THREADS", str(torch.get_num_threads() // local or 1)
        ),
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),  # A checkout need not be installed.
        WORKER: json.dumps([os.getpid(), *job]),
    }

    def stop(number: int, _: Any) -> None:  # torch does so for the others, but not for SIGUSR2.
        signals.received.add(number)
        raise SignalException("stopped", sigval=signal.SIGTERM)

    for number in signals.handlers:
        signal.signal(number, stop)
    logging.getLogger("torch.distributed.elastic").setLevel(logging.CRITICAL)  # We say it better.
    try:
        with tempfile.TemporaryDirectory() as logs, mock.patch.dict(os.environ, variables):
            settings = LaunchConfig(nodes, nodes, local, DefaultLogsSpecs(logs), "fmca")
            settings.rdzv_backend, settings.rdzv_endpoint = "static", f"{address}:{port}"
            settings.rdzv_configs["rank"], settings.max_restarts = int(node), 0
            elastic_launch(settings, sys.executable)("-m", "fmca.runs.launch")
    except SignalException as error:
        if not signals.received and error.sigval in signals.handlers:
            signals.received.add(error.sigval)
        raise Stopped(128 + error.sigval) from None
    except ChildFailedError as error:
        status = min((each.exitcode for each in error.failures.values()), key=lambda s: s < 0)
        if 128 < status < 160:
            raise Stopped(status) from None
        kind = InputError if status == 2 else RunError
        raise kind(f"a process of this job failed (status {status}). See above for why.") from None
    finally:
        signals.restore()


def _meeting(nodes: int) -> tuple[Any, Any, Any]:
    """The address and the port at which the processes meet, and which node this is."""
    if _placed_by_srun():
        slurm = SLURMEnvironment(auto_requeue=False)
        return slurm.main_address, slurm.main_port, slurm.node_rank()
    if nodes > 1 and not {"MASTER_PORT", "NODE_RANK"} <= set(os.environ):
        raise InputError("several nodes need MASTER_ADDR, MASTER_PORT and NODE_RANK. Set them.")
    port = os.environ.get("MASTER_PORT") or find_free_network_port()
    return os.environ.get("MASTER_ADDR", "127.0.0.1"), port, os.environ.get("NODE_RANK", 0)
