"""Any image model of the timm library as the body of a network."""

import contextlib
import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from fmca.errors import InputError
from fmca.errors.checks import nearest, require_integer, require_number
from fmca.hardware.machine import laid_out
from fmca.networks.base import Network, require_images
from fmca.storage import storable

BLOCK = 32  # Images at a time where no gradient is kept. At 224 pixels each needs some 10 MB.
FRESH_RATE, PRETRAINED_RATE = 1e-3, 1e-4  # Adam's usual ones for training and for fine-tuning.

Size = int | Sequence[int] | None  # A side, a height and a width, or the model's own.


class Backbone(nn.Module):
    """A timm model without its classifier, which resizes and normalises images as it expects.

    Rows of features that it has computed before pass through unchanged.

    Attributes:
        lr: the rate at which Adam trains it. Muon would undo pretrained weights in one step.
    """

    def __init__(
        self, name: str, size: Size, frozen: bool, model_args: dict[str, Any] | None = None
    ) -> None:
        super().__init__()
        timm = _timm()
        if ":" in name or not timm.is_model(name):  # A source such as hf-hub: would be fetched.
            raise InputError(
                f"timm has no model {name!r}. Did you mean {nearest(name, timm.list_models(), 1)}?"
            )
        options = _of_the_architecture(model_args or {})
        options |= _size_arguments(name, size, options)
        self.model = timm.create_model(name, num_classes=0, **options).requires_grad_(not frozen)
        self.channels = options.get("in_chans")
        self.frozen, self.lr = frozen, FRESH_RATE
        self.size: tuple[int, int] = (0, 0)
        self.register_buffer("mean", torch.zeros(3, 1, 1))
        self.register_buffer("spread", torch.ones(3, 1, 1))
        self.expect(self.model, size)
        self.train()

    def expect(self, model: nn.Module, size: Size) -> None:
        """Take the input's size and normalisation from what timm knows of a model."""
        known = _timm().data.resolve_model_data_config(model)
        height, width = [size] * 2 if isinstance(size, int) else size or known["input_size"][1:]
        self.size = height, width
        self.mean, self.spread = (
            torch.tensor(known[key], dtype=torch.float32)[: self.channels, None, None]
            for key in ("mean", "std")
        )

    def train(self, mode: bool = True) -> "Backbone":
        """A frozen model keeps its batch statistics, and has no dropout."""
        return super().train(mode and not self.frozen)

    def forward(self, images: Tensor) -> Tensor:
        """The model's pooled features."""
        if images.ndim == 2:
            return images
        whole = self.training or (torch.is_grad_enabled() and not self.frozen)
        blocks = [images] if whole else images.split(BLOCK)
        return torch.cat([self.model(self.conformed(block)) for block in blocks])

    def conformed(self, images: Tensor) -> Tensor:
        """Images in [0, 1], as the model takes them."""
        if len(self.mean) == 1:
            images = images.mean(1, keepdim=True)
        if images.shape[2:] != self.size:
            shrinks = images.shape[2] > self.size[0] and images.device.type != "mps"
            mode = "bilinear" if images.device.type == "mps" else "bicubic"  # MPS may lack these.
            images = functional.interpolate(images, self.size, mode=mode, antialias=shrinks)
        return laid_out((images - self.mean) / self.spread)  # Grey is spread over the colours.


@storable
class TimmNetwork(Network):
    """A ``Backbone`` and one hidden layer. It is built with fresh weights, and fetches nothing."""

    arguments: dict[str, Any]

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        name: str,
        frozen: bool,
        size: Size,
        hidden: int,
        head: str,
        model_args: dict[str, Any] | None = None,
    ) -> None:
        require_images(shape)
        require_integer("network.hidden", hidden, 1)
        for side in size if isinstance(size, list) else [size] * (size is not None):
            require_integer("network.size", side, 8, 1024)
        backbone = Backbone(name, size, frozen, model_args)
        with torch.no_grad():
            _, features, *unpooled = backbone.eval()(torch.zeros(1, *shape)).shape
        if unpooled:
            raise InputError(f"this {name} does not pool its features. Give it a global_pool.")
        backbone.train()
        body = nn.Sequential(
            backbone,
            nn.BatchNorm1d(features, affine=False),
            nn.Linear(features, hidden, bias=False),
            nn.BatchNorm1d(hidden),
            nn.ReLU(inplace=True),
        )
        super().__init__(nn.Identity(), body, hidden, outputs, head)
        self.pretrained = False

    @property
    def backbone(self) -> Backbone:
        """The timm model, with its way in."""
        return next(layer for layer in self.body.children() if isinstance(layer, Backbone))

    @torch.no_grad()
    def calibrate(self, inputs: Tensor) -> "TimmNetwork":
        """Set the batch statistics from images or features, but not those that were pretrained."""
        if inputs.ndim == 4:
            inputs = inputs[:BLOCK]
            if not self.pretrained:
                torch.optim.swa_utils.update_bn(
                    [self.backbone.conformed(inputs)], self.backbone.model
                )
        mode = self.training
        features = self.backbone.eval()(inputs.to(self.readout.weight.dtype))
        after = nn.Sequential(*list(self.body.children())[1:], self.readout, self.head)
        torch.optim.swa_utils.update_bn([features], after)
        return self.train(mode)


def timm_network(
    shape: Sequence[int],
    outputs: int,
    name: str = "resnet18",
    pretrained: bool = True,
    frozen: bool = True,
    size: int | None = None,
    lr: float | None = None,
    hidden: int = 512,
    head: str = "sphere",
) -> TimmNetwork:
    """A network on any timm model.

    Args:
        shape: (channels, height, width) of an image.
        outputs: K.
        name: as timm knows it, such as ``resnet18`` or ``resnet50.a1_in1k``; or a source of its
            own, such as ``local-dir:FOLDER``.
        pretrained: whether to start from its published weights, which timm downloads once.
        frozen: whether its weights stay as they are.
        size: the side in pixels that it is given; by default the one that it was made for.
        lr: Adam's rate for its weights; by default 1e-4 if pretrained, and otherwise 1e-3.
        hidden: units of the layer between its features and the outputs.
        head: see ``HEADS``.
    """
    for key, value in (("pretrained", pretrained), ("frozen", frozen)):
        if not isinstance(value, bool):
            raise InputError(f"network.{key} is {value!r}. Give true or false.")
    with _explained(name := str(name)):
        # A model file names only the architecture, so that opening it fetches nothing.
        architecture, model_args, own_size = _described(name)
        sides = own_size if size is None else size
        network = TimmNetwork(shape, outputs, architecture, frozen, sides, hidden, head, model_args)
        backbone = network.backbone
        if pretrained or architecture != name:
            sized = _size_arguments(architecture, sides, model_args)
            source = _timm().create_model(name, pretrained, num_classes=0, **sized)
            backbone.model.load_state_dict(source.state_dict())
            backbone.expect(source, sides)
    network.pretrained = pretrained
    backbone.lr = (PRETRAINED_RATE if pretrained else FRESH_RATE) if lr is None else lr
    require_number("network.lr", backbone.lr, 0)
    return network


def _described(name: str) -> tuple[str, dict[str, Any], list[int] | None]:
    """The architecture, its arguments and its images' size, as a folder or the hub has them."""
    source, place = _timm().models.parse_model_name(name) if ":" in name else (None, name)
    if source is None:
        return name, {}, None
    hub = _timm().models._hub  # timm exports only the first of these.
    read = hub.load_model_config_from_hf if source == "hf-hub" else hub.load_model_config_from_path
    known, architecture, model_args = read(place)
    size = list(known.get("input_size") or ())[1:] or None
    return architecture, _of_the_architecture(model_args or {}), size


def _of_the_architecture(model_args: dict[str, Any]) -> dict[str, Any]:
    """Without those that would make timm fetch or open a file, or add a classifier."""
    others = {*inspect.signature(_timm().create_model).parameters, "num_classes"}
    return {k: v for k, v in model_args.items() if k not in others and "pretrained" not in k}


def _size_arguments(name: str, size: Size, model_args: dict[str, Any]) -> dict[str, Any]:
    """A model that is built for one size of image, as a transformer is, must be told of another."""
    known = _timm().get_pretrained_cfg(name)
    fixed = "img_size" in model_args or (known and known.fixed_input_size)
    return {"img_size": size} if size and fixed else {}


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The hub's client has errors of its own.
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        fix = (
            "Check that the folder has timm's config.json, and the weights that go with it."
            if name.startswith("local-dir:")
            else "Check network.name and the connection, give a folder as "
            "network.name=local-dir:FOLDER, or set network.pretrained=false."
        )
        raise InputError(f"timm could not load {name}: {cause}.\n{fix}") from error


def _timm() -> Any:
    try:
        import timm
    except ImportError as error:
        raise InputError("this network needs timm. Install it: pip install timm") from error
    return timm
