"""The one training step."""

import copy
import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, Self

import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn

from fmca.core.linalg import where_double_is
from fmca.errors import InputError, RunError
from fmca.errors.checks import require_choice
from fmca.hardware.machine import prepare_for
from fmca.modules.batches import PairDataModule
from fmca.modules.optimizers import (
    SCHEDULES,
    Muon,
    OptimizerFactory,
    advice_on_divergence,
    match_layouts,
)
from fmca.networks.backbone import Backbone
from fmca.networks.base import Network, NetworkFactory, ShapeError, build, width_of
from fmca.networks.signals import by_shape


class FMCAModule(LightningModule):
    """Two networks and one cost. A variant says how g is built, and seldom more.

    Args:
        x: a sample of f's inputs, to shape and calibrate it.
        u: the same for g.
        network: builds f from the shape of its input.
        loss: the cost.
        optimizer: builds the optimiser from the parameters.
        schedule: the course of the learning rate, one of ``SCHEDULES``.
        options: the variant's own, for ``build_g``, such as ``reference_network``.

    Attributes:
        eps: the ε at which the outputs are decomposed.
        recipe: the configuration and the inputs' shapes, by which a checkpoint builds it again.
        replay: what stands in for ``cost`` while a GPU replays the steps.
    """

    has_dependence = True  # Whether f and g see two signals, so that a TSD means something.
    replay: Callable[[Tensor, Tensor], Tensor] | None = None
    _unchecked: tuple[int, Tensor] | None = None

    def __init__(
        self,
        x: Tensor,
        u: Tensor,
        network: NetworkFactory,
        loss: nn.Module,
        optimizer: OptimizerFactory,
        schedule: str = "constant",
        **options: Any,
    ) -> None:
        super().__init__()
        require_choice("schedule", schedule, SCHEDULES)
        if options.get("reference_network") is None:
            options.pop("reference_network", None)  # A variant with no g need not take it.
        self.f = build(network, x)
        self.shape_of_x, self.outputs_of_f = x.shape[1:], width_of(self.f, x)
        self.g = self.build_g(network, u, **options)
        self.loss, self.make_optimizer = loss, optimizer
        self.schedule: Callable[[float], float] = SCHEDULES[schedule]
        self.eps: float = getattr(loss, "eps", 0.0)
        self.recipe: dict[str, Any] | None = None
        for part in self.children():
            if isinstance(part, Network) or part not in (self.f, self.g):  # Not a user's module.
                part.to(memory_format=torch.channels_last)

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: Any, map_location: Any = None, **arguments: Any
    ) -> Self:
        """The module of a run's checkpoint, with its weights, on the CPU or on ``map_location``.

        A stored file runs no code. So if the run had a ``network``, a ``loss`` or the like of
        your own, give it here as the module takes it.
        """
        if "x" in arguments:  # All of them are given.
            return super().load_from_checkpoint(checkpoint_path, map_location, **arguments)
        restore = import_module("fmca.runs.weights").restore  # It needs Hydra, and we do not.
        module: Self = restore(cls, checkpoint_path, **arguments)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Keep what builds the module again."""
        checkpoint["recipe"] = self.recipe

    def build_g(self, network: NetworkFactory, u: Tensor, *args: Any, **kwargs: Any) -> nn.Module:
        """The reference's network. It takes the variant's own options."""
        raise NotImplementedError

    def like_f(self, network: NetworkFactory, u: Tensor, twin: bool = False) -> nn.Module:
        """A second network like f, or if that cannot read u, the one that suits u's shape.

        A ``twin`` starts as a copy of f. Where u is a later state of x, every pair of outputs is
        then correlated from the start, and so has a gradient.
        """
        if twin and u.shape[1:] != self.shape_of_x:
            raise InputError("module.twin needs x and u of one shape. Set module.twin=false.")
        if twin:
            return copy.deepcopy(self.f)
        try:
            return build(network, u)
        except ShapeError:
            return build(partial(by_shape, outputs=self.outputs_of_f), u)

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """f(x) and g(u)."""
        return self.f(x), self.g(u)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """What training descends."""
        cost: Tensor = self.loss(*self.outputs(x, u))
        return cost

    def outputs(self, x: Tensor, u: Tensor) -> tuple[Tensor, ...]:
        """f(x) and g(u), on the device that computes the cost."""
        return where_double_is(*self(x, u))

    def setup(self, stage: str) -> None:
        """Lightning calls this before it moves the networks to their device."""
        prepare_for(self, self.trainer.strategy.root_device)

    def on_train_batch_start(self, *_: Any) -> None:
        """Tie a network's own noise, such as dropout's on a CPU, to the step, as its batch is."""
        pairs = getattr(self.trainer, "datamodule", None)
        if isinstance(pairs, PairDataModule):
            seed = hash((pairs.seed, self.global_step, self.global_rank)) % 2**32
            torch.default_generator.manual_seed(seed)

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        """The cost of one batch. A cost that is not finite stops the run before it does harm."""
        self._check_cost()  # CUDA's is read a step late, so that its queue never runs dry.
        cost = (self.replay or self.cost)(*batch)
        self._unchecked = self.global_step + 1, cost.detach()
        if not cost.is_cuda:
            self._check_cost()
        self.log("batch_cost", cost.detach(), batch_size=len(batch[0]))
        return cost

    def _check_cost(self) -> None:
        unchecked, self._unchecked = self._unchecked, None
        if unchecked and not math.isfinite(unchecked[1]):
            raise RunError(
                f"the cost is not finite (NaN) at step {unchecked[0]}. The last good "
                f"checkpoint is kept.\n{advice_on_divergence(self.trainer.optimizers[0])}"
            )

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
        steps = max(self.trainer.max_steps, 1)
        rates = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda n: self.schedule(n / steps))
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}


class OneNetworkModule(FMCAModule):
    """A rival that trains f alone, through a last part of its own, such as a decoder.

    Attributes:
        own_metric: the name in the record of ``own_score``'s mean.
        scored_on: the rows that it is measured on, "train" or "test".
    """

    has_dependence = False
    own_metric: str
    scored_on: str

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """The code, on both sides. Pairing it with itself makes the decomposition whiten it."""
        code = self.f(x)
        return code, code

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """How well that last part does on a batch."""
        raise NotImplementedError
