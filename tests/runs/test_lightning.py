"""A researcher's own callbacks, loggers and profiler, by configuration."""

import shlex
from importlib.util import find_spec

import pandas as pd
import pytest
from lightning.pytorch import Callback
from lightning.pytorch.loggers import CSVLogger
from pytest import approx

from fmca.errors import InputError
from fmca.runs.callbacks.checkpoints import checkpoint_files
from fmca.runs.record import Record
from tests.helpers import ROOT, result_of, run, train

pytestmark = pytest.mark.slow

TINY = "budget=smoke trainer.max_steps=40"
CSV = "lightning.pytorch.loggers.CSVLogger"
CALLBACKS = "lightning.pytorch.callbacks"


class Doubling(Callback):
    def on_train_batch_end(self, trainer, module, outputs, *_):
        assert trainer.callback_metrics["batch_cost"] == outputs["loss"]
        module.log("twice", 2.0 * trainer.global_step)


def test_callbacks_a_logger_and_a_profiler_work_and_change_no_result(tmp_path):
    callbacks = (
        f"{{_target_:{__name__}.Doubling}},{{_target_:{CALLBACKS}.LearningRateMonitor}},"
        f"{{_target_:{CALLBACKS}.ModelCheckpoint,monitor:cost,every_n_train_steps:10}}"
    )
    output = train(
        f"{TINY} +trainer.callbacks=[{callbacks}] logger._target_={CSV} +trainer.profiler=simple",
        f"+trainer.log_every_n_steps=20 hydra.run.dir={tmp_path}/own",
    )
    assert "Profiler Report" in output and "run_training_batch" in output
    plain, folder = run(tmp_path / "plain", TINY), tmp_path / "own"
    own = Record.read(folder)
    assert result_of(folder) == result_of(plain.folder)
    curves = pd.read_csv(folder / "metrics.csv")
    assert list(curves) == ["step", "cost", *(f"eigenvalue/{i}" for i in range(1, 13))]
    theirs = pd.read_csv(folder / "lightning_logs" / "version_0" / "metrics.csv")
    assert theirs.cost.dropna().to_numpy() == approx(own.array("costs"), rel=1e-5)
    assert set(own.array("steps")) == {*plain.array("steps"), 10, 20, 30}
    assert theirs.tsd.dropna().tolist() == approx([plain.metrics["tsd"]])
    assert theirs.twice.dropna().tolist() == [40, 80]
    assert {"batch_cost", "lr-Muon/pg1"} < set(theirs)
    assert len(checkpoint_files(folder)) == 2 and len(list(folder.rglob("*.ckpt"))) == 3


def manuals(word):
    page = (ROOT / "docs" / "configuration.md").read_text("utf-8").replace("\\\n", " ")
    command = next(line for line in page.splitlines() if line.startswith("python") and word in line)
    return " ".join(shlex.split(command)[2:])


@pytest.mark.parametrize("last_gain", [0, 1500])
def test_the_manuals_early_stopping_waits_for_the_last_gain_and_saves(
    tmp_path, monkeypatch, last_gain
):
    def measure(trained, _):
        return -min(trained.module.global_step, last_gain) / 100, [1.0, 0.5]

    monkeypatch.setattr("fmca.evaluation.curves.measure_point", measure)
    overrides = f"{manuals('EarlyStopping')} budget=smoke trainer.max_steps=50000 optimizer=adam"
    record, last = run(tmp_path, overrides), max(last_gain, 100) + 300  # It waits for three checks.
    assert record.provenance["steps"] == record.array("steps")[-1] == last
    assert checkpoint_files(tmp_path)[0].name == f"step_{last:09d}.ckpt"
    assert run(tmp_path, overrides).provenance["steps"] == last
    assert result_of(tmp_path) == (record.spectrum.tolist(), record.metrics)


@pytest.mark.skipif(any(map(find_spec, ("tensorboard", "tensorboardX"))), reason="it is installed")
def test_the_manuals_tensorboard_command_names_the_package_that_is_missing(tmp_path):
    output = train(manuals("TensorBoard"), TINY, status=2, cwd=tmp_path)
    assert "`tensorboard`" in output and "install" in output


class Own(CSVLogger):
    pass


def test_a_run_with_its_own_logger_resumes_once_that_is_named_again(tmp_path):
    own = f"+trainer.logger={{_target_:{__name__}.Own,name:own,save_dir:{tmp_path}}}"
    run(tmp_path, f"budget=smoke {own}")
    assert "may not run code" in train(f"resume={tmp_path}", status=2)
    train(f"resume={tmp_path} {own}")
    assert len(list(tmp_path.glob("own/version_*"))) == 2


def test_a_limit_on_epochs_ends_a_run_and_its_schedule(tmp_path):
    record = run(tmp_path, "budget=smoke batch_size=500 +trainer.max_epochs=2")
    assert record.provenance["steps"] == record.array("steps")[-1] == 8


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("+trainer.callbacks=[EarlyStopping]", "_target_: package.Class"),
        ("+trainer.callbacks={_target_:pathlib.PurePath}", "not a Lightning callback"),
        ("logger._target_=pathlib.PurePath", "not a Lightning logger"),
        (
            f"+trainer.callbacks={{_target_:{CALLBACKS}.ModelCheckpoint,monitor:loss}}",
            "nothing logs",
        ),
        (f"+trainer.callbacks={{_target_:{CALLBACKS}.EarlyStopping,monitor:cost}}", "one epoch"),
        ("+trainer.callbacks={_target_:no_such.Callback}", "No module named 'no_such'"),
        ("+trainer.profiler=quick", "profiler"),
        ("+trainer.gradient_clip_val=1 trainer.precision=bf16-mixed", "optimizer.fused=false"),
    ],
)
def test_what_lightning_cannot_take_is_named(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, f"budget=smoke {overrides}")
