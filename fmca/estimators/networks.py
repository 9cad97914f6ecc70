"""The model of two networks, whoever has trained them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from fmca.core.decomposition import Bases, Decomposition
from fmca.errors import InputError
from fmca.errors.checks import require_choice
from fmca.errors.warning import warn
from fmca.estimators.encoders import SIDES, NormalScores, with_bases
from fmca.estimators.model import SpectralModel
from fmca.hardware.gpu import like_weights, true_float32
from fmca.hardware.machine import as_inputs
from fmca.inference.sampling.arrays import UNLIKE, require_unit
from fmca.networks.axes import channels_first
from fmca.networks.base import Network
from fmca.networks.conform import as_samples, conform_images, conform_planes
from fmca.networks.digest import BLOCK_VALUES
from fmca.networks.epochs import trials_of
from fmca.networks.traces import TraceNet
from fmca.tables.arrays import Array

# How a side's rows become its network's input.
PICTURES = "pictures"  # Converted from any usual layout, size and colours.
PLANES = "planes"  # Deep pictures of any size, which are scaled as the training ones were.
SOUNDS = "sounds"  # Of any length, and padded with silence.
NUMBERS = "numbers"  # As they are, in the network's own type.
CODES = "codes"  # Whole numbers, such as an embedding reads.
FAR = 4  # The bases of a usual row are about 1 in size.


class NetworkModel(SpectralModel):
    """Two trained networks with their decomposition.

    In the model of a run, pictures may be arrays or tensors, (N, H, W, C), (N, C, H, W) or
    (N, H, W), as integers to 255 or floats to 1; or a list of PIL images. Other sizes and colours
    are converted. Sounds may be a list of arrays of unequal length, and so may trials for a network
    that reads any length.

    Attributes:
        spectrum_: the eigenvalues, descending from λ₁ = 1.
        spectrum_interval_: their 95% intervals, if they were measured on held-out rows.
        warnings_: what the model's maker was warned of, such as lost components.
    """

    stored_as = "RunModel"
    spectrum_interval_: Array | None = None
    warnings_: Sequence[str] = ()
    channels: Sequence[list[str] | None] = (None, None)  # Their names, where the files had any.
    rates: Sequence[float | None] = (None, None)  # The same for their samples a second.
    span: Array | None = None  # Of PLANES: each band's least value, and its range.
    kinds: Sequence[str] | None = None  # Files of earlier releases have pictures or vectors.

    def __init__(
        self,
        networks: tuple[nn.Module, nn.Module | None],
        shapes: Sequence[list[int]],
        kinds: Sequence[str],
        decomposition: Decomposition,
        encoders: tuple[Any, Any] = (None, None),
    ) -> None:
        """A second network of None stands for the first. ``shapes`` are those of one input."""
        self.networks, self.shapes, self.kinds, self.encoders = networks, shapes, kinds, encoders
        self.decomposition, self.spectrum_ = decomposition, decomposition.spectrum.numpy().copy()

    def encoder(self, side: str = "x") -> nn.Module:
        """A side's bases as a plain torch module, to fine-tune or to export.

        Args:
            side: ``"x"`` or ``"u"``.

        Returns:
            A copy of the network in ``eval()`` mode, followed by a linear layer. It maps a batch,
            as the network was trained on, to what ``transform`` gives. Pictures are then
            (N, C, H, W), from 0 to 1; for deep ones, that is (values - span[0]) / span[1].
        """
        require_choice("side", side, SIDES)
        place = SIDES.index(side)
        before = self.encoders[place] and NormalScores.of(self.encoders[place])
        return with_bases(self._network(place), self._bases_of(place), before)

    def _f_hat(self, X: Any) -> Tensor:
        bases = self._bases(0, X)
        without_past = len(X) - len(bases)  # The first rows of a series.
        return torch.nn.functional.pad(bases, (0, 0, without_past, 0), value=np.nan)

    def _g_hat(self, U: Any) -> Tensor:
        bases = self._bases(1, U)
        without_future = len(U) - len(bases)  # The last rows of a series, with a horizon.
        return torch.nn.functional.pad(bases, (0, 0, 0, without_future), value=np.nan)

    def _encoder(self) -> Any:
        return self.encoders[0]

    def _image_shape(self) -> list[int] | None:
        return self.shapes[0] if self._kind(0) in (PICTURES, PLANES) else None

    def _reads_arrays(self) -> bool:
        return len(self.shapes[0]) > 1 and self._image_shape() is None

    def _kind(self, side: int) -> str:
        if self.kinds is None:
            return PICTURES if len(self.shapes[side]) == 3 else NUMBERS
        return self.kinds[side]

    def _network(self, side: int) -> nn.Module:
        network = self.networks[side]
        return self.networks[0] if network is None else network

    def _bases_of(self, side: int) -> Bases:
        return (self.decomposition.f, self.decomposition.g)[side]

    def _bases(self, side: int, rows: Any) -> Tensor:
        shape, kind = self.shapes[side], self._kind(side)
        rows = trials_of(rows, self.channels[side], self.rates[side])
        if self.encoders[side] is not None:
            rows = self.encoders[side].encode(rows)
        network, bases = self._network(side), self._bases_of(side)
        # Which lengths a user's own network can read is not known until it is tried.
        free = len(shape) == 2 and (
            isinstance(network, TraceNet) or not isinstance(network, Network)
        )
        if kind == PLANES:
            assert self.span is not None
            planes = np.asarray(rows)
            planes = planes[:, None] if planes.ndim == 3 else planes
            planes = channels_first(planes) if planes.shape[1:2] != (shape[0],) else planes
            rows = conform_planes(_conformed(planes, [shape[0], *planes.shape[2:]]), shape[1:])
            rows = (rows.numpy() - self.span[0]) / self.span[1]
        if (
            free
            and kind == NUMBERS
            and isinstance(rows, list)
            and len(set(map(np.shape, rows))) > 1
        ):
            blocks: Any = (as_tensor(_conformed([each], shape, free)) for each in rows)
        elif kind == PICTURES:
            blocks = map(as_inputs, conform_images(rows, shape).split(256))
        else:
            rows = _conformed(_padded(rows, shape) if kind == SOUNDS else rows, shape, free)
            size = min(BLOCK_VALUES // math.prod(rows.shape[1:]) + 1, 4096)
            if isinstance(network, TraceNet):
                some = as_tensor(rows[:: math.ceil(len(rows) / size)])
                require_unit(network.size_of(some), len(some), "XU"[side])
            blocks = map(as_tensor, (rows[n : n + size] for n in range(0, len(rows), size)))
        try:
            found = torch.cat([bases(outputs_of(network, each, kind == CODES)) for each in blocks])
        except RuntimeError as error:
            if not free:
                raise
            raise InputError(
                f"the network cannot read trials of this length. Give (n, {shape[0]}, {shape[1]})."
            ) from error
        if len(shape) > 1 and kind != PICTURES and found.square().mean(1).median() > FAR**2:
            warn(UNLIKE.format(side="XU"[side]))
        return found

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"_probes": [self._probe(side) for side in range(2)]}

    def _restore(self, attributes: dict[str, Any]) -> None:
        probes = attributes.pop("_probes", ())
        super()._restore(attributes)
        for side, stored in enumerate(probes):
            found = None if stored is None else self._probe(side)
            if found is not None and (found - stored).norm() > 0.05 * stored.norm() + 1e-6:
                raise InputError(
                    f"your module for {SIDES[side]} takes the saved weights, and gives other "
                    "outputs with them. Build it as it was when the model was saved."
                )

    def _probe(self, side: int) -> Tensor | None:
        """What a user's own module gives for a fixed input. A file holds its weights alone."""
        network, shape = self._network(side), self.shapes[side]
        if isinstance(network, Network) or self._kind(side) == CODES:
            return None
        inputs = torch.arange(2.0 * math.prod(shape)).cos().square().view(2, *shape)
        first, second = (outputs_of(network, inputs, False).float() for _ in range(2))
        return first if first.equal(second) else None  # A module may be random even in eval().


def as_tensor(rows: Any) -> Tensor:
    """A tensor as it is, and anything else as a copy, which may be of a read-only file."""
    return rows.detach() if isinstance(rows, Tensor) else torch.from_numpy(np.array(rows))


@torch.no_grad()
def outputs_of(network: nn.Module, inputs: Tensor, codes: bool) -> Tensor:
    """Run a network on its own device, and bring its outputs to the CPU."""
    like, inputs = like_weights(network), inputs.contiguous()
    with true_float32:
        outputs = network((inputs if codes else inputs.to(like.dtype)).to(like.device))
    if not isinstance(outputs, Tensor) or outputs.ndim != 2 or len(outputs) != len(inputs):
        found = tuple(outputs.shape) if isinstance(outputs, Tensor) else type(outputs).__name__
        raise InputError(
            f"{type(network).__name__} gives {found} for {len(inputs)} rows. It must give one "
            "tensor of (rows, outputs): pool or flatten any further axes."
        )
    return outputs.cpu()


def _conformed(rows: Any, shape: list[int], any_length: bool = False) -> Any:
    rows = rows if isinstance(rows, Tensor) else np.asarray(rows)
    if not isinstance(rows, Tensor) and rows.dtype.kind not in "biuf":
        raise InputError(f"the rows hold values of type {rows.dtype}. This model takes numbers.")
    given = list(rows.shape[1:])
    shape = (
        [shape[0], given[-1]]
        if any_length and given[:-1] in ([], shape[:1]) and all(given) and given
        else shape
    )
    if given == [*shape[1:], *shape[:1]] != shape and len(shape) == 3:  # The colours come last.
        rows = as_tensor(rows).movedim(3, 1)
    elif [1, *given] == shape:
        rows = rows[:, None]
    elif given != shape or not len(rows):
        raise InputError(
            f"the rows have shape {tuple(rows.shape)}. This model takes "
            f"({', '.join(map(str, ['n', *shape]))})."
        )
    return rows


def _padded(sounds: Any, shape: list[int]) -> NDArray[np.float32]:
    """Each sound is (time,) or (channels, time), as floats from -1 to 1 or as a WAV's integers."""
    channels, length = shape
    result = np.zeros((len(sounds), channels, length), np.float32)
    for row, sound in zip(result, sounds, strict=True):
        sound = np.atleast_2d(as_samples(np.asarray(sound)))
        if sound.ndim > 2 or len(sound) not in (1, channels) or sound.shape[1] > length:
            raise InputError(
                f"a sound has shape {sound.shape}. This model takes {channels} channels of at most "
                f"{length:,} samples, as (channels, time). Cut it, or turn it round."
            )
        row[:, : sound.shape[1]] = sound
    return result
