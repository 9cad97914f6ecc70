import json
import signal
import time

import pandas as pd
import pytest
import torch
import torch.distributed as dist
from pytest import approx
from torch import nn

from fmca import FMCALoss
from fmca.networks.convnet import ConvNet
from fmca.networks.shared_norm import share_batch_norms
from fmca.runs.callbacks.checkpoints import checkpoint_files
from tests.helpers import (
    finish,
    free_port,
    posix,
    processes,
    result_of,
    run,
    start,
    train,
    wait_for,
)

GAUSS = "budget=smoke optimizer=adam trainer.precision=64-true trainer.max_steps=100"


def gradient(rank=None, store=None, of_timm=False):
    """Of one process on the whole batch, or of one of two on an uneven share of it."""
    torch.manual_seed(0)
    images = torch.rand(41, 1, 8, 8, dtype=torch.float64)
    network = wrapped = ConvNet([1, 8, 8], 8, width=4, hidden=16).double().calibrate(images)
    if of_timm:  # Its batch norms have a forward pass of their own.
        model = pytest.importorskip("timm").create_model
        network = wrapped = model("test_efficientnet", in_chans=1, num_classes=8).double()
    if rank is not None:
        dist.init_process_group("gloo", (store / "group").as_uri(), world_size=2, rank=rank)
        share_batch_norms(network)
        wrapped, images = (
            nn.parallel.DistributedDataParallel(network),
            images.tensor_split([17])[rank],
        )
    FMCALoss()(*wrapped(images).chunk(2, dim=1)).backward()
    flat = torch.cat([parameter.grad.flatten() for parameter in network.parameters()])
    if rank is not None:
        torch.save(flat, store / f"{rank}.pt")
        dist.destroy_process_group()
    return flat


@pytest.mark.parametrize("of_timm", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_two_processes_give_the_gradient_of_one_on_the_whole_batch(tmp_path, of_timm):
    expected, method = gradient(of_timm=of_timm), processes().get_start_method()
    torch.multiprocessing.start_processes(gradient, (tmp_path, of_timm), 2, start_method=method)
    for rank in (0, 1):
        assert torch.allclose(torch.load(tmp_path / f"{rank}.pt"), expected, atol=1e-9)


@pytest.mark.slow
def test_a_ddp_sweep_runs_each_job_once_and_keeps_the_noise_with_its_image(tmp_path):
    overrides = "experiment=digits_fc optimizer=adam budget=smoke trainer.max_steps=3"
    overrides += " trainer.precision=32-true"
    output = train(
        "-m",
        overrides,
        f"trainer.devices=2 trainer.strategy=ddp seed=0,1 hydra.sweep.dir={tmp_path}",
    )
    assert output.count("untrained S-A") == 2
    for seed in (0, 1):
        alone = run(tmp_path / f"alone{seed}", f"{overrides} seed={seed}")
        assert result_of(tmp_path / str(seed))[0] == approx(alone.spectrum, abs=1e-3)


@posix
@pytest.mark.slow
def test_two_nodes_stop_together_and_one_process_can_finish_their_run(tmp_path):
    meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port())}
    nodes = [
        start(
            GAUSS,
            f"trainer.num_nodes=2 trainer.strategy=ddp hydra.run.dir={tmp_path}/node{rank}",
            env=meeting | {"NODE_RANK": str(rank)},
        )
        for rank in (0, 1)
    ]
    wait_for(lambda: checkpoint_files(tmp_path / "node0"), nodes[0])
    nodes[1].signal(signal.SIGTERM)
    for node in nodes:
        finish(node, 143)
    assert not list((tmp_path / "node1").rglob("*.*"))
    train(f"resume={tmp_path}/node0 trainer.num_nodes=1 trainer.strategy=auto")
    assert result_of(tmp_path / "node0")[0][:6] == approx(
        run(tmp_path / "alone", GAUSS).spectrum[:6], abs=1e-3
    )


@pytest.mark.parametrize(
    "launcher",
    [
        "launcher=basic",
        "launcher=joblib",
        pytest.param("hydra/launcher=submitit_local", marks=posix),
    ],
)
@pytest.mark.slow
def test_every_job_of_a_sweep_runs_once_and_one_failure_loses_no_other(tmp_path, launcher):
    process = start(f"-m budget=smoke dataset.rho=0.3,7,0.6 {launcher} hydra.sweep.dir={tmp_path}")
    assert "job 1 (budget=smoke dataset.rho=7" in finish(process, status=1)
    records = {
        path.parent.name: json.loads(path.read_text("utf-8"))
        for path in tmp_path.glob("*/record.json")
    }
    assert {name: record["config"]["dataset"]["rho"] for name, record in records.items()} == {
        "0": 0.3,
        "2": 0.6,
    }
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table.set_index("dataset.rho").runs.to_dict() == {0.3: 1, 0.6: 1, 7: 0}
    assert table.tsd_mean[0] == approx(records["0"]["metrics"]["tsd"])


@posix
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGUSR2", "SIGINT", "SIGKILL"])
def test_a_signal_to_the_launcher_ends_its_processes(tmp_path, name):
    long = f"{GAUSS} trainer.max_steps=1000000 checkpoint_seconds={1e3 if name != 'SIGKILL' else 0}"
    process, number = (
        start(long, f"trainer.devices=2 hydra.run.dir={tmp_path}"),
        getattr(signal, name),
    )
    wait_for(lambda: checkpoint_files(tmp_path), process)
    time.sleep(0.2)
    process.signal(number)
    finish(process, -number if name == "SIGKILL" else 128 + number)
    time.sleep(1)
    last = checkpoint_files(tmp_path)[0]
    time.sleep(0.5)
    assert checkpoint_files(tmp_path)[0] == last and last.name > "step_000000001.ckpt"
