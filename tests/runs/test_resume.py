import errno
import json
import signal
import time

import pytest
import torch
from pytest import approx

from fmca.errors import DamagedFileError
from fmca.runs.callbacks.checkpoints import checkpoint_files
from fmca.runs.folder import locked
from fmca.runs.launch.signals import Stopped
from fmca.runs.record import Record
from fmca.storage import checkpoints
from tests.helpers import ROOT, finish, posix, result_of, run, start, train, wait_for

pytestmark = pytest.mark.slow

GAUSS = "budget=smoke trainer.max_steps=400"


def step_of(folder):
    files = checkpoint_files(folder)
    return int(files[0].stem.split("_")[1]) if files else 0


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    train(GAUSS, f"hydra.run.dir={folder}")
    return folder


@pytest.mark.parametrize("experiment", ["digits_fc", "digits_pt"])
@posix
def test_killed_ten_times_a_run_ends_as_an_unbroken_one(tmp_path, rng, experiment):
    overrides, broken = (
        f"experiment={experiment} budget=smoke trainer.max_steps=80 batch_size=64",
        tmp_path / "broken",
    )
    train(overrides, f"hydra.run.dir={tmp_path}/unbroken")
    process = start(overrides, f"checkpoint_seconds=0.05 hydra.run.dir={broken}")
    for _ in range(10):
        before = step_of(broken)
        wait_for(lambda: step_of(broken) > before, process)  # noqa: B023
        time.sleep(rng.uniform(0, 0.06))
        process.signal(signal.SIGKILL)
        finish(process, -signal.SIGKILL)
        process = start(f"resume={broken}")
    finish(process)
    (spectrum, metrics), expected = result_of(broken), result_of(tmp_path / "unbroken")
    assert spectrum == approx(expected[0], abs=1e-6)
    assert metrics == approx(expected[1], abs=1e-6)
    assert (broken / "metrics.csv").read_text("utf-8") == (
        tmp_path / "unbroken" / "metrics.csv"
    ).read_text("utf-8")


@posix
def test_snapshots_survive_a_stop_and_measure_the_earlier_weights(tmp_path):
    constant = "experiment=digits_c budget=smoke schedule=constant batch_size=32"
    process = start(
        constant, "trainer.max_steps=60 +runner.snapshots=[0.01,1]", f"hydra.run.dir={tmp_path}/a"
    )
    wait_for(lambda: step_of(tmp_path / "a"), process)
    process.signal(signal.SIGTERM)
    finish(process, 143)
    train(f"resume={tmp_path}/a")
    train(constant, f"trainer.max_steps=1 hydra.run.dir={tmp_path}/b")
    whole, first_step = Record.read(tmp_path / "a"), Record.read(tmp_path / "b")
    expected = [first_step.metrics["accuracy"], whole.metrics["accuracy"]]
    assert whole.array("snapshot_accuracies").tolist() == expected
    assert 0 < whole.array("snapshot_seconds")[0] < whole.array("snapshot_seconds")[1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@posix
def test_a_signal_saves_and_a_damaged_checkpoint_falls_back(tmp_path, unbroken, number):
    process = start(GAUSS, f"hydra.run.dir={tmp_path}")
    wait_for(lambda: step_of(tmp_path), process)
    time.sleep(0.1)
    process.signal(number)
    assert f"resume={tmp_path}" in finish(process, 128 + number)
    last = checkpoint_files(tmp_path)[0]
    assert 1 < step_of(tmp_path) < 400

    content = bytearray(last.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 2000] = bytes(2000)
    last.write_bytes(content[: 1000 if number == signal.SIGINT else None])
    assert "is damaged" in train(f"resume={tmp_path}")
    assert result_of(tmp_path) == result_of(unbroken)


@posix
def test_a_full_disk_is_named_and_spoils_no_earlier_file(tmp_path, unbroken):
    process = start(GAUSS, f"hydra.run.dir={tmp_path}")
    wait_for(lambda: step_of(tmp_path), process)
    process.signal(signal.SIGTERM)
    finish(process, 143)
    before = {file: file.read_bytes() for file in checkpoint_files(tmp_path)}
    assert "could not write" in train(f"resume={tmp_path}", status=1, file_limit=100_000)
    assert {file: file.read_bytes() for file in (tmp_path / "checkpoints").iterdir()} == before
    train(f"resume={tmp_path}")
    assert result_of(tmp_path) == result_of(unbroken)


def test_a_finished_run_resumes_to_the_same_record_and_is_not_overwritten(unbroken):
    expected = result_of(unbroken)
    assert "keeps its seed" in train(f"resume={unbroken} seed=3", status=2)
    assert "another configuration" in train(GAUSS, f"seed=3 hydra.run.dir={unbroken}", status=2)
    train(f"resume={unbroken}")
    assert result_of(unbroken) == expected


def test_a_stored_configuration_cannot_run_code(tmp_path, unbroken):
    content = json.loads((unbroken / "config.json").read_text("utf-8"))
    content["config"]["dataset"] = {"_target_": "os.mkdir", "path": str(tmp_path / "made")}
    (tmp_path / "config.json").write_text(json.dumps(content), "utf-8")
    assert "may not run code" in train(f"resume={tmp_path}", status=2)
    assert not (tmp_path / "made").exists()


@posix
def test_a_folder_is_refused_while_a_run_uses_it_and_free_once_that_is_killed(tmp_path, unbroken):
    process = start(GAUSS, f"hydra.run.dir={tmp_path}")
    wait_for(lambda: step_of(tmp_path), process)
    process.signal(signal.SIGSTOP)
    for second in (f"{GAUSS} hydra.run.dir={tmp_path}", f"resume={tmp_path}"):
        assert "in use by another run" in train(second, status=2)
    process.signal(signal.SIGKILL)
    finish(process, -signal.SIGKILL)
    train(f"resume={tmp_path}")
    assert result_of(tmp_path) == result_of(unbroken)


def test_a_sweeps_folder_is_refused_while_a_sweep_uses_it(tmp_path):
    with locked(tmp_path):
        output = train(f"-m {GAUSS} seed=0,1 hydra.sweep.dir={tmp_path}", status=2)
    assert "in use by another sweep" in output and not list(tmp_path.glob("[!.]*"))


@pytest.mark.parametrize("hashed", [True, False])
def test_no_flipped_bit_of_a_checkpoint_gives_other_values(tmp_path, unbroken, rng, hashed):
    source = checkpoint_files(unbroken if hashed else ROOT / "tests/fixtures/format1/run")[0]
    content, expected = source.read_bytes(), checkpoints.read(source)["state_dict"]
    directory = content.index(b"PK\x01\x02")
    places = [*range(directory, directory + 400), *rng.integers(len(content), size=60)]
    refused = 0
    for place in [*places, *range(len(content) - 100, len(content))]:
        damaged = bytearray(content)
        damaged[place] ^= 16
        (tmp_path / "damaged").write_bytes(damaged)
        try:
            found = checkpoints.read(tmp_path / "damaged")["state_dict"]
        except DamagedFileError:
            refused += 1
        else:
            torch.testing.assert_close(found, expected, rtol=0, atol=0)
    assert refused > (500 if hashed else 100)


@posix
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_run_resumes_on_a_file_system_without_locks(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.flock", flock)
    (tmp_path / ".lock").write_text("1\nanother-node\n", "utf-8")  # A killed job's.
    assert run(tmp_path, "budget=smoke").provenance["steps"] == 20


def test_a_run_that_stops_in_its_evaluation_goes_on_there(tmp_path, monkeypatch):
    overrides = (
        "experiment=digits_c budget=smoke checkpoint_seconds=1e-9 "
        "budget.classifier.steps=10 budget.decoder.steps=10"
    )
    whole, steps, step = run(tmp_path / "whole", overrides), [], torch.nn.MSELoss.forward

    def decoders_step(*given):
        steps.append(len(steps))
        if len(steps) == 8:
            raise Stopped(143)
        return step(*given)

    monkeypatch.setattr(torch.nn.MSELoss, "forward", decoders_step)
    with pytest.raises(Stopped):
        run(tmp_path / "stopped", overrides)
    assert run(tmp_path / "stopped", overrides).metrics == whole.metrics
    assert len(steps) == 8 + 3
    assert not list((tmp_path / "stopped").glob("checkpoints/*/"))
