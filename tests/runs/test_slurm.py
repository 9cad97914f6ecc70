"""Slurm's variables and signals, without Slurm."""

import os
import re
import shlex
import signal
from unittest import mock

import hydra
import pytest
from lightning.pytorch.loggers import CSVLogger

from fmca.errors import InputError
from fmca.modules.base import FMCAModule
from fmca.runs.callbacks.checkpoints import checkpoint_files
from fmca.runs.job import run_job
from fmca.runs.launch import processes
from fmca.storage.targets import CONF
from tests.helpers import ROOT, compose, posix, run


def srun(task, tasks=2, nodes=2):
    values = {"PROCID": task, "NODEID": task * nodes // tasks, "LOCALID": task % (tasks // nodes)}
    values |= {"NTASKS": tasks, "STEP_NUM_TASKS": tasks, "NTASKS_PER_NODE": tasks // nodes}
    values |= {"NNODES": nodes, "STEP_NUM_NODES": nodes, "JOB_ID": 7}
    return {f"SLURM_{name}": str(value) for name, value in values.items()}


def test_one_task_on_each_node_starts_that_nodes_processes(tmp_path, monkeypatch):
    config = compose(["trainer.num_nodes=2", "trainer.devices=2", "trainer.strategy=ddp"])
    monkeypatch.setattr(processes, "elastic_launch", started := mock.Mock())
    for task in (0, 1):
        with mock.patch.dict(os.environ, srun(task) | {"SLURM_NODELIST": "gpu[3-4]"}):
            run_job(config, tmp_path)
    for node, call in enumerate(started.call_args_list):
        settings = call.args[0]
        assert (settings.rdzv_endpoint, settings.rdzv_configs["rank"]) == ("gpu3:15007", node)
        assert (settings.min_nodes, settings.max_nodes, settings.nproc_per_node) == (2, 2, 2)
    assert node == 1


@pytest.mark.parametrize("first_node", [0, 1])
def test_under_srun_torchrun_only_rank_0_is_first(monkeypatch, first_node):
    found = []
    for rank in range(4):
        torchrun = {"RANK": str(rank), "LOCAL_RANK": str(rank % 2), "TORCHELASTIC_RUN_ID": "a"}
        for name, value in (srun((rank // 2 + first_node) % 2) | torchrun).items():
            monkeypatch.setenv(name, value)
        found.append(processes.is_first())
        trainer = {"devices": 2, "num_nodes": 2, "strategy": "ddp"}
        assert not processes.must_launch(trainer)
    assert found == [True, False, False, False]


def test_tasks_that_do_not_fit_the_job_are_refused(monkeypatch):
    for name, value in srun(0, tasks=4).items():
        monkeypatch.setenv(name, value)
    trainer = {"num_nodes": 2, "strategy": "ddp"}
    assert not processes.must_launch(trainer | {"devices": 2})
    with pytest.raises(InputError, match="srun started 4 tasks on 2 nodes"):
        processes.must_launch(trainer | {"devices": 4})


@posix
@pytest.mark.parametrize("order", [("SIGUSR2", "SIGTERM"), ("SIGTERM", "SIGUSR2")])
def test_two_signals_in_one_step_save_and_requeue_and_are_no_failure(tmp_path, monkeypatch, order):
    cost, saved, closed = FMCAModule.cost, [], []

    def interrupted(self, x, u):
        for name in order if self.global_step == 2 else ():
            os.kill(os.getpid(), getattr(signal, name))
        return cost(self, x, u)

    def requeue(*_):  # As submitit's handler does.
        saved.append(checkpoint_files(tmp_path)[0].name)
        raise SystemExit(-1)

    monkeypatch.setattr(FMCAModule, "cost", interrupted)
    monkeypatch.setattr(CSVLogger, "finalize", lambda _, status: closed.append(status))
    before = signal.signal(signal.SIGUSR2, requeue), signal.getsignal(signal.SIGTERM)
    try:
        with pytest.raises(SystemExit):
            run(tmp_path, "budget=smoke")
    finally:
        signal.signal(signal.SIGUSR2, before[0])
    assert (saved, closed[-1]) == (["step_000000003.ckpt"], "success")
    assert signal.getsignal(signal.SIGTERM) == before[1]


def test_the_manuals_gpu_commands_ask_for_their_gpus_and_for_memory():
    page = (ROOT / "docs" / "clusters.md").read_text("utf-8").replace("\\\n", " ")
    commands = re.findall(r"^(?:python|make) .*slurm.*gpu.*$", page, re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        words = " ".join(shlex.split(command)).replace("OPTIONS=", "").split()
        overrides = [word for word in words if word.startswith(("hydra.", "trainer."))]
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            config = hydra.compose("config", ["launcher=slurm", *overrides], True)
        assert config.hydra.launcher.gpus_per_node == config.trainer.devices
        assert config.hydra.launcher.mem_gb >= 8 * config.trainer.devices
