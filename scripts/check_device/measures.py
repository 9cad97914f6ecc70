"""What is measured of one experiment. Its rows are random, so nothing is downloaded."""

import copy
import signal
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from torch import Tensor, nn

from fmca.core.descent import descend
from fmca.data.base import Data
from fmca.evaluation.base import Trained
from fmca.evaluation.progress import Progress
from fmca.hardware.gpu import wait_for
from fmca.hardware.machine import prepare_for
from fmca.networks.base import width_of
from fmca.runs.assembly import Job, assemble, build_dataset
from fmca.runs.callbacks.checkpoints import Milestones, last_good_checkpoint
from fmca.runs.launch.signals import Stopped, stopping_cleanly
from fmca.runs.trainer import fit
from fmca.storage.targets import Config, function

BATCHES = 4  # Of rows, so that the steps differ.
STOP, END = 3, 8  # The steps at which a run is stopped, and at which it is compared.
WARM_STEPS, SECONDS = 10, 1.0  # Before the timing, and of it.


class Check:
    """An experiment's networks as its seed starts them, to run on the configured device."""

    def __init__(self, config: Config) -> None:
        self.config, self.start = config, assemble(config, _random_rows(config))
        trainers = Job.of(config, Path()).trainers
        self.precision = trainers.place(self.start, trainers.make(alone=True))["precision"]

    def against_the_cpu(self) -> dict[str, float]:
        """The relative errors of one batch's cost and gradient, in float32 and as a run has it.

        Those named "noise" are the CPU's in the run's precision: what rounding alone does.
        """
        cpu, device, low = torch.device("cpu"), self.start.device, self.start.bfloat16
        cost, gradient = self._cost_and_gradient(replace(self._fresh(), device=cpu))
        errors = {}
        for name, where, bfloat16 in (
            ("float32", device, False),
            ("own", device, low),
            ("noise", cpu, low),
        ):
            found = self._cost_and_gradient(replace(self._fresh(), device=where), bfloat16)
            errors[f"cost_error_{name}"] = _distance(found[0], cost)
            errors[f"gradient_error_{name}"] = _distance(found[1], gradient)
        return errors

    def resume_error(self) -> float:
        """How far a stopped and resumed run ends from a whole one, as a share of its way."""
        before = torch.backends.cudnn.deterministic
        torch.backends.cudnn.deterministic = True  # Or two whole runs would differ as well.
        try:
            with tempfile.TemporaryDirectory() as folder:
                whole = self._train(Path(folder), END)
                try:
                    with stopping_cleanly():
                        self._train(Path(folder), END, _Interrupt(), saved=True)
                except Stopped:
                    resumed = self._train(Path(folder), END, saved=True)
                else:
                    return float("nan")
        finally:
            torch.backends.cudnn.deterministic = before
        first = _weights(self.start.module)
        return _distance(resumed - first, whole - first)

    def speed(self) -> dict[str, float]:
        """The steps a second through the trainer, and the most memory that they took."""
        timer, device = _Timer(), self.start.device
        if device.type == "cuda":
            torch.cuda.empty_cache()
            torch.cuda.reset_peak_memory_stats(device)
        with tempfile.TemporaryDirectory() as folder:
            self._train(Path(folder), 10**6, timer)
        steps = self.config["trainer"]["max_steps"]
        return {
            "steps_a_second": timer.rate,
            "peak_memory_gb": timer.memory / 1e9,
            "steps": steps,
            "hours": steps / timer.rate / 3600,
        }

    def evaluation_hours(self) -> float:
        """For the classifiers and the decoders that measure image codes."""
        evaluation = function(self.config["evaluation"]).keywords
        if "decoder" not in evaluation:
            return 0.0
        run, images = replace(self._fresh(), progress=(timed := _TimedProbe())), self.start.images
        count = width_of(run.module.f, run.pairs.sample(2)[0])
        codes = torch.randn(len(images), count)
        labelled = codes, torch.arange(len(images)) % 10
        evaluation["classifier"].accuracy(run, labelled, labelled)
        classifiers = 2 * timed.seconds  # The second is the untrained network's.
        evaluation["decoder"].reconstruct(run, codes, images, 1)
        more = sum(bases < count for bases in evaluation.get("partial_bases", ()))
        decoders = (1 + more + evaluation.get("decode_untrained", False)) * timed.seconds
        return float(classifiers + decoders) / 3600

    def _fresh(self) -> Trained:
        return replace(self.start, module=copy.deepcopy(self.start.module))

    def _cost_and_gradient(self, run: Trained, bfloat16: bool = False) -> tuple[Tensor, Tensor]:
        module, run.bfloat16 = run.module, bfloat16
        prepare_for(module, run.device).to(run.device).train()
        with run.autocast():
            cost = module.cost(*next(run.pairs.batches(0, run.device)))
        cost.backward()
        slopes = [w.grad.cpu().flatten() for w in module.parameters() if w.grad is not None]
        return cost.detach().cpu(), torch.cat(slopes)

    def _train(self, folder: Path, steps: int, *callbacks: Callback, saved: bool = False) -> Tensor:
        """The weights after so many steps, from the folder's checkpoint if it has one."""
        config = self.config | {"trainer": self.config["trainer"] | {"max_steps": steps}}
        job, run = Job.of(config, folder), self._fresh()
        job.provenance |= self.start.describe_data()
        trainer: Any = job.trainers.make(callbacks, [Milestones(job)] * saved, alone=True)
        path, trainer.strategy.checkpoint_io.resumed = last_good_checkpoint(folder) or (None, {})
        fit(trainer, run, path)
        return _weights(run.module)


class _TimedProbe(Progress):
    """Takes a few of a probe's steps, and notes the ``seconds`` that all would take."""

    def descend(
        self,
        network: nn.Module,
        batch_cost: Callable[[], Tensor],
        optimizer: torch.optim.Optimizer,
        steps: int,
        *_: Any,
    ) -> None:
        for count in (WARM_STEPS, 2 * WARM_STEPS):
            started = time.perf_counter()
            descend(batch_cost, optimizer, count)
            wait_for(next(network.parameters()).device)
        self.seconds = (time.perf_counter() - started) * steps / count


class _Interrupt(Callback):
    """Not by Ctrl-C, which a job in the background ignores."""

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        if trainer.global_step == STOP:
            signal.raise_signal(signal.SIGTERM)


class _Timer(Callback):
    started = rate = memory = 0.0

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        device, steps = trainer.strategy.root_device, trainer.global_step - WARM_STEPS
        if steps == 0:
            wait_for(device)
            self.started = time.perf_counter()
        elif steps > 0 and time.perf_counter() - self.started >= SECONDS:
            wait_for(device)
            self.rate, trainer.should_stop = steps / (time.perf_counter() - self.started), True
            cuda = device.type == "cuda"
            self.memory = (
                torch.cuda.max_memory_reserved(device)
                if cuda
                else torch.mps.driver_allocated_memory()
            )


def _random_rows(config: Config) -> Data:
    rows = build_dataset(config).stand_in().train
    rows = rows[torch.arange(BATCHES * config["batch_size"]) % len(rows)]
    if rows.x.dtype == torch.uint8:  # The stand-in has ten images.
        generator = torch.Generator().manual_seed(0)
        rows = replace(rows, x=torch.randint(256, rows.x.shape, generator=generator).byte())
    return Data(rows, rows)


def _weights(module: nn.Module) -> Tensor:
    return torch.cat([weight.detach().cpu().flatten() for weight in module.parameters()])


def _distance(found: Tensor, expected: Tensor) -> float:
    return float((found - expected).double().norm() / expected.double().norm())
