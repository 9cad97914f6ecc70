"""The one training step, and the one way to validate, test and predict."""

import copy
import math
import os
from functools import partial
from pathlib import Path
from typing import Any, Self

import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn

from fmca.core.costs import COSTS
from fmca.core.decomposition import Decomposition, decompose
from fmca.core.linalg import where_double_is
from fmca.core.loss import FMCALoss
from fmca.core.moments import Moments
from fmca.errors import InputError, RunError
from fmca.errors.checks import require_choice
from fmca.hardware.machine import prepare_for
from fmca.modules import recipes
from fmca.modules.batches import Batch
from fmca.modules.optimizers import (
    SCHEDULES,
    Muon,
    OptimizerFactory,
    advice_on_divergence,
    match_layouts,
    usual_adam,
)
from fmca.networks.backbone import Backbone
from fmca.networks.base import NetworkFactory, ShapeError, build, width_of
from fmca.networks.signals import by_shape

UNCHECKED_STEPS = 50  # On CUDA, where reading a cost would let the queue of kernels run dry.


class FMCAModule(LightningModule):
    """Two networks and one cost. A batch is (x, u), and may have more after them.

    Validating or testing logs ``cost`` and ``eigenvalue/1`` onwards, from the moments of the whole
    pass. Training logs ``batch_cost``, and where nothing is validated also its mean over each
    epoch, as ``cost``. Predicting gives f(x).

    Args:
        f: any module from a batch of x to (rows, outputs).
        g: the same for u.
        loss: the cost of their outputs; by default ``FMCALoss(eps=1e-3, beta=0.9)``.
        optimizer: builds the optimiser from the parameters; by default Adam at a rate of 3e-3.
        schedule: "triangle" raises the rate briefly and lowers it to 0 at the trainer's last step.
            "constant" keeps it, as does a trainer that cannot tell how many steps it will take.

    Attributes:
        eps: the ε at which the outputs are decomposed.
        recipe: for a module from ``fmca.build``, its configuration and its inputs' shapes.
    """

    settings: tuple[str, ...] = ("schedule",)  # The plain arguments, which a checkpoint keeps.
    has_dependence = True  # Whether f and g see two signals, so that a TSD means something.
    logs_epoch_cost = True  # A callback that measures ``cost`` itself turns this off.
    recipe: dict[str, Any] | None = None

    def __init__(
        self,
        f: nn.Module,
        g: nn.Module,
        loss: nn.Module | None = None,
        optimizer: OptimizerFactory | None = None,
        schedule: str = "triangle",
    ) -> None:
        super().__init__()
        for name, network in (("f", f), ("g", g), ("loss", f if loss is None else loss)):
            if not isinstance(network, nn.Module):
                raise InputError(f"{name} is a {type(network).__name__}. Give a built nn.Module.")
        if not (optimizer is None or callable(optimizer)):
            raise InputError(
                "optimizer must build one from the parameters. Give the like of "
                "functools.partial(torch.optim.SGD, lr=0.1)."
            )
        require_choice("schedule", schedule, SCHEDULES)
        self.f, self.g, self.schedule = f, g, schedule
        self.loss = FMCALoss(beta=0.9) if loss is None else loss
        self.make_optimizer = optimizer or usual_adam
        self.eps: float = getattr(self.loss, "eps", 0.0)
        self._moments: dict[int, Moments] = {}  # Of this pass, for each loader.
        self._unchecked: list[tuple[int, Tensor]] = []  # Steps, and their costs.

    @classmethod
    def other_parts(
        cls,
        f: nn.Module,
        sample: Batch,
        network: NetworkFactory,
        reference_network: NetworkFactory | None = None,
        twin: bool = False,
        **options: Any,
    ) -> dict[str, Any]:
        """How ``fmca.build`` makes the arguments after f, for inputs like ``sample``.

        g is the ``reference_network``, or else a second one like f. If that cannot read u, it is
        the one that suits u's shape. A ``twin`` starts as a copy of f. Where u is a later state of
        x, every pair of outputs is then correlated from the start, and so has a gradient.
        """
        x, u = sample
        if reference_network:
            return {"g": build(reference_network, u), **options}
        if twin and u.shape[1:] != x.shape[1:]:
            raise InputError("module.twin needs x and u of one shape. Set module.twin=false.")
        try:
            return {"g": copy.deepcopy(f) if twin else build(network, u), **options}
        except ShapeError:
            return {"g": build(partial(by_shape, outputs=width_of(f, x)), u), **options}

    def pair(self, batch: Any) -> Batch:
        """x and u, from a loader's batch."""
        if not isinstance(batch, list | tuple) or len(batch) < 2:
            raise InputError("a batch must start with x and u. Have the loader give (x, u).")
        return batch[0], batch[1]

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """f(x) and g(u)."""
        return self.f(x), self.g(u)

    def outputs(self, x: Tensor, u: Tensor) -> tuple[Tensor, ...]:
        """The pairs of outputs that count, on the device that computes the cost."""
        f, g = self(x, u)
        if f.ndim != 2 or g.ndim != 2:
            raise InputError(
                f"the outputs have shapes {tuple(f.shape)} and {tuple(g.shape)}, and must be "
                "(rows, outputs). For sequences, end in a mean over time, or in nn.Flatten(0, 1) "
                "to pair each time."
            )
        return where_double_is(f, g)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """What training descends."""
        cost: Tensor = self.loss(*self.outputs(x, u))
        return cost

    def setup(self, stage: str) -> None:
        """Lightning calls this before it moves the networks to their device."""
        prepare_for(self, self.trainer.strategy.root_device)

    def training_step(self, batch: Any, batch_idx: int = 0) -> Tensor:
        """The cost of one batch. One that is not finite stops the run before it is saved."""
        x, u = self.pair(batch)
        cost = self.cost(x, u)
        self._unchecked.append((self.global_step + 1, cost.detach()))
        if not cost.is_cuda or len(self._unchecked) == UNCHECKED_STEPS:
            self.check_costs()
        self.log("batch_cost", cost.detach(), batch_size=len(x))
        if self.logs_epoch_cost and not self.trainer.enable_validation:
            self.log_mean("cost", cost.detach(), len(x))
        return cost

    def on_train_epoch_end(self) -> None:
        """No step stays unchecked."""
        self.check_costs()

    def check_costs(self) -> None:
        """Raise an error if a cost since the last check was not finite."""
        unchecked, self._unchecked = self._unchecked, []
        if failed := [step for step, cost in unchecked if not math.isfinite(cost)]:
            kept = " The last good checkpoint is kept." * bool(self.trainer.checkpoint_callback)
            advice = advice_on_divergence(self.trainer.optimizers[0])
            own = "Check the data for NaN. Else lower the learning rate, or raise the loss's eps."
            raise RunError(
                f"the cost is not finite (NaN) at step {failed[0]}.{kept}\n"
                + (advice if self.recipe else own)
            )

    def log_mean(self, name: str, value: Tensor, rows: int) -> None:
        """Log a batch's value, of which Lightning takes the mean over the epoch."""
        self.log(name, value, on_step=False, on_epoch=True, batch_size=rows, sync_dist=True)

    def configure_optimizers(self) -> Any:
        """The optimiser, with its rate scheduled by the share of the steps that is done."""
        backbones = [layer for layer in self.modules() if isinstance(layer, Backbone)]
        theirs = {weight for backbone in backbones for weight in backbone.parameters()}
        optimizer = self.make_optimizer([w for w in self.parameters() if w not in theirs])
        for backbone in backbones:
            if not backbone.frozen:
                optimizer.add_param_group({"params": backbone.parameters(), "lr": backbone.lr})
        if isinstance(optimizer, Muon) and self.trainer.precision == "32-true":
            optimizer.low = torch.float32  # Else the result would depend on having bfloat16.
        optimizer.register_load_state_dict_pre_hook(match_layouts)
        steps = self.trainer.estimated_stepping_batches
        course = SCHEDULES[self.schedule if 0 < steps < math.inf else "constant"]
        rates = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda _: course(min(self.trainer.global_step / max(steps, 1), 1))
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}

    def on_validation_epoch_start(self) -> None:
        """Start a pass."""
        self._moments = {}

    def validation_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        """Add a batch to the pass."""
        x, u = self.pair(batch)
        f, g = self.outputs(x, u)
        self.add_to_pass(f, g, dataloader_idx)
        if not isinstance(self.loss, FMCALoss):  # Another cost need not follow from the moments.
            self.log_mean("cost", self.cost(x, u), len(x))

    def add_to_pass(self, f: Tensor, g: Tensor, loader: int) -> None:
        """Note a batch's outputs."""
        moments = Moments.of(f, g)
        self._moments[loader] = (
            self._moments[loader] + moments if loader in self._moments else moments
        )

    def on_validation_epoch_end(self) -> None:
        """Log what the whole pass shows, over all processes."""
        for loader, moments in self._moments.items():
            if self.trainer.world_size > 1:
                reduce: Any = partial(self.trainer.strategy.reduce, reduce_op="sum")
                sums = (torch.as_tensor(v, device=self.device) for v in vars(moments).values())
                moments = Moments(*map(reduce, sums))
            # Centred, as the spectrum is: means that BatchNorm has left would pass for a gain.
            r_f, r_g, cross = moments.covariances()
            joint = torch.cat([torch.cat([r_f, cross], 1), torch.cat([cross.T, r_g], 1)])
            if not joint.isfinite().all():
                raise RunError("the outputs are not finite (NaN). Check the data and the weights.")
            fit = decompose(moments, self.eps)
            found = {f"eigenvalue/{i}": value for i, value in enumerate(fit.spectrum.tolist(), 1)}
            if isinstance(self.loss, FMCALoss):
                cost = COSTS[self.loss.objective](joint, len(moments.f), self.loss.eps)
                found = {"cost": cost.item()} | found
            suffix = f"/dataloader_idx_{loader}" * (len(self._moments) > 1)
            for name, value in (found | self.own_metrics(fit, loader)).items():
                self.log(name + suffix, value, sync_dist=True, add_dataloader_idx=False)

    def own_metrics(self, fit: Decomposition, loader: int) -> dict[str, float]:
        """What a variant measures of a pass besides."""
        return {}

    def on_test_epoch_start(self) -> None:
        """As in validation."""
        self.on_validation_epoch_start()

    def test_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        """As in validation."""
        self.validation_step(batch, batch_idx, dataloader_idx)

    def on_test_epoch_end(self) -> None:
        """As in validation."""
        self.on_validation_epoch_end()

    def predict_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> Any:
        """f(x). The batch may be x alone."""
        return self.f(batch[0] if isinstance(batch, list | tuple) else batch)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Keep what builds the module again."""
        self.check_costs()
        checkpoint |= recipes.describe(self)
        if noted := checkpoint.get("hyper_parameters"):  # A subclass's may hold networks, or code.
            checkpoint["hyper_parameters"] = {k: v for k, v in noted.items() if not callable(v)}

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | os.PathLike[str],
        map_location: Any = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **arguments: Any,
    ) -> Self:
        """The module of a checkpoint, with its weights, on the CPU or on ``map_location``.

        A file holds no code, whatever ``weights_only`` says. So give what is your own as arguments:
        ``f=`` and ``g=``, ``loss=``, and to train on, ``optimizer=``.
        A module from ``fmca.build`` needs only the path.
        """
        module = recipes.restore(cls, Path(checkpoint_path), strict is not False, arguments)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module


class OneNetworkModule(FMCAModule):
    """A rival that trains f alone, through a last part of its own, such as a decoder.

    Attributes:
        own_metric: the name of ``own_score``'s mean.
        scored_on: the rows that a run measures it on, "train" or "test".
    """

    has_dependence = False
    own_metric: str
    scored_on: str

    def __init__(self, f: nn.Module, **options: Any) -> None:
        super().__init__(f, f, **options)

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """The code, on both sides. Pairing it with itself makes the decomposition whiten it."""
        code = self.f(x)
        return code, code

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """How well that last part does on a batch."""
        raise NotImplementedError

    def validation_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        """Log its own cost and score. It has no spectrum."""
        x, u = self.pair(batch)
        self.log_mean("cost", self.cost(x, u), len(x))
        self.log_mean(self.own_metric, self.own_score(self.f(x), u), len(x))
