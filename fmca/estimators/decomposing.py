"""From any two trained modules to the usual model."""

import copy
import functools
import operator
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import Dataset, IterableDataset, RandomSampler

from fmca.core import decomposition
from fmca.core.decomposition import Decomposition
from fmca.core.moments import Moments
from fmca.errors import InputError
from fmca.errors.warning import held_warnings, warn
from fmca.estimators.estimator import FMCA
from fmca.estimators.lost import REMEDY, warn_of_collapse, warn_of_lost_components
from fmca.estimators.networks import CODES, NUMBERS, NetworkModel, as_tensor, outputs_of
from fmca.hardware.gpu import like_weights, on_gpu
from fmca.inference.sampling.copies import CHANCE_ERRORS, MIN_REPEATED
from fmca.inference.sampling.prepare import ENOUGH_GROUPS
from fmca.inference.spectrum.held_out import measured
from fmca.inference.spectrum.intervals import LOWER_BOUND
from fmca.tables.arrays import Array, Index, TableLike
from fmca.tables.series import group_codes

Batches = Iterable[Any]
FEWEST_ROWS = 4
MAX_HELD_OUT = 200_000  # Rows. More would add memory, and no digit that matters.
# Of the inputs, so many are kept to look for lost components.
CHECKED_ROWS, CHECKED_VALUES = 2000, 30_000_000
KEYED_VALUES = 500  # About so many values of a side tell its rows apart.


def decompose(
    f: nn.Module,
    g: nn.Module,
    batches: Batches,
    held_out: Batches,
    *,
    groups: TableLike | None = None,
) -> NetworkModel:
    """The spectrum, the bases and the density ratio of two trained modules.

    The bases are fitted on ``batches``, and their eigenvalues are measured on ``held_out``. Each is
    read once, a batch at a time. The modules are copied, and run in ``eval()`` mode, on a GPU if
    there is one. The model keeps them on their own device. If they have learned ``batches`` by
    heart, the bases are cross-fitted on ``held_out``.

    Args:
        f: maps a batch of x to (rows, outputs).
        g: the same for u. It may be ``f`` itself.
        batches: pairs (x, u) of tensors or arrays, as a DataLoader gives them; the training rows.
        held_out: the same for rows that the modules have never seen. The first 200,000 are used.
        groups: a label for each held-out row in turn, the same for rows that belong together.

    Returns:
        A model with ``spectrum_``, ``spectrum_interval_``, ``transform``, ``cdr``,
        ``density_ratio``, ``score``, ``save`` and ``encoder``. It has the constant's λ₁ = 1, and an
        eigenvalue for each output of the narrower module.

    Warns:
        DataWarning: if the modules have lost components. The message names the fix.

    Example:
        >>> x = torch.randn(4000, 1)
        >>> u = 0.8 * x + 0.6 * torch.randn(4000, 1)
        >>> same = nn.Identity()
        >>> model = decompose(same, same, [(x[:2000], u[:2000])], [(x[2000:], u[2000:])])
        >>> bool(abs(model.spectrum_[1] - 0.8**2) < 0.06)
        True
    """
    if not (isinstance(f, nn.Module) and isinstance(g, nn.Module)):
        raise InputError("f and g must be torch modules. Wrap a function in an nn.Module.")
    if held_out is batches:
        raise InputError("held_out is the training batches. Give rows that f and g have not seen.")
    if any(
        isinstance(each, Dataset) and not isinstance(each, IterableDataset)
        for each in (batches, held_out)
    ):
        raise InputError("a Dataset gives rows, and not batches. Wrap it in a DataLoader.")
    if groups is not None and isinstance(getattr(held_out, "sampler", None), RandomSampler):
        raise InputError("held_out shuffles its rows away from their groups. Give shuffle=False.")
    with torch.inference_mode(False):  # Or the copies could not be fine-tuned.
        f, g = (network.eval() for network in _copies(f, g))
    return model_of(f, g, batches, held_out, groups)


def model_of(
    f: nn.Module,
    g: nn.Module,
    batches: Batches,
    held_out: Batches,
    groups: TableLike | None = None,
    eps: float = 0.0,
    components: int | None = None,
    remedy: str | None = REMEDY,
) -> NetworkModel:
    """``decompose`` of the modules themselves, at a ridge ``eps``.

    ``remedy`` is the advice for lost components. With None, they are not looked for.
    """
    seen, unseen = _Inputs(), _Inputs()
    blocks = (Moments.of(*outputs) for outputs in _passed(f, g, batches, "batches", seen))
    moments = functools.reduce(operator.add, blocks)
    fit = decomposition.decompose(
        moments, eps, components or min(len(moments.f), len(moments.g)) + 1
    )
    f_hat, g_hat = _held_out(_passed(f, g, held_out, "held_out", unseen), fit)
    _refuse_overlap(np.concatenate(seen.keys), np.concatenate(unseen.keys))
    for block in seen.blocks if groups is None else ():  # Fixed functions have seen none of them.
        unseen.keep(block)
    x, u = unseen.whole()
    with held_warnings() as held:
        codes = _codes(groups, len(f_hat))
        fit, spectrum = measured(fit, f_hat, g_hat, codes)
        kinds = [NUMBERS if side.is_floating_point() else CODES for side in (x, u)]
        model = NetworkModel(
            (f, None if g is f else g), [list(x.shape[1:]), list(u.shape[1:])], kinds, fit
        )
        model.spectrum_interval_ = np.vstack([[1.0, 1.0], spectrum.intervals])
        lost = False
        if remedy is not None:
            rival = FMCA(min(len(model.spectrum_), 20), "closed_form", verbose=False)
            kept = None if codes is None else codes[: len(x)]
            lost = warn_of_lost_components(
                model, lambda: rival.fit(_time_last(x), _time_last(u), kept, as_is=True), remedy
            )
            if not lost:
                warn_of_collapse(model, (x, u), remedy)
        if spectrum.lower_bound and not lost:
            warn(LOWER_BOUND)
    model.warnings_ = held
    for message in model.warnings_:
        warn(message)
    return model


def _copies(f: nn.Module, g: nn.Module) -> list[nn.Module]:
    """Weights that are worked out, as by the older ``weight_norm``, are copied detached."""
    derived = {
        id(value): value.detach().clone()
        for layer in (*f.modules(), *g.modules())
        for value in vars(layer).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    return copy.deepcopy([f, g], derived)


def _passed(
    f: nn.Module, g: nn.Module, batches: Batches, name: str, kept: "_Inputs"
) -> Iterator[list[Tensor]]:
    """Each batch's outputs, checked."""
    rows, passes = 0, (_Pass(f), _Pass(g))
    for batch in batches:
        pair = isinstance(batch, tuple | list) and len(batch) == 2
        if not pair or not all(
            isinstance(side, Tensor | np.ndarray) and side.ndim for side in batch
        ):
            raise InputError(
                f"each of {name} must be a pair (x, u) of tensors. Give one batch as [(x, u)]."
            )
        x, u = inputs = [as_tensor(side) for side in batch]
        if len(x) != len(u):
            raise InputError(
                f"one of {name} has {len(x)} of x and {len(u)} of u. Give as many of each."
            )
        if len(x):
            outputs = [through(side) for through, side in zip(passes, inputs, strict=True)]
            if not (finite := torch.cat(outputs, 1).isfinite().all(1)).all():
                raise InputError(
                    f"the outputs are NaN or infinite in {name}, at row "
                    f"{rows + int(finite.byte().argmin())}. Check the data and the weights."
                )
            rows += len(x)
            kept.keep(inputs)
            kept.keys.append(_keys(inputs))
            yield outputs
    if rows < FEWEST_ROWS:
        raise InputError(
            f"{name} has {rows} rows. Give {FEWEST_ROWS} or more. A generator is read only once."
        )


def _keys(inputs: list[Tensor]) -> Array:
    """A number for each row, which other rows share only if they are equal."""
    rows = [side.detach().reshape(len(side), -1) for side in inputs]
    some = [side[:, :: side.shape[1] // KEYED_VALUES | 1].cpu().double().numpy() for side in rows]
    values = np.hstack(some)
    return np.asarray((values * np.random.default_rng(0).random(values.shape[1])).sum(1))


class _Pass:
    """Gives a module's outputs: from a GPU, until a batch is too large for it."""

    def __init__(self, network: nn.Module) -> None:
        self.network = network
        self.moved: nn.Module | None = None

    def __call__(self, inputs: Tensor) -> Tensor:
        codes = not inputs.is_floating_point()
        if self.moved is None:
            dtype = inputs.dtype if codes else like_weights(self.network).dtype
            self.moved = on_gpu(self.network, inputs[:2].to(dtype).contiguous())
        try:
            return outputs_of(self.moved, inputs, codes)
        except torch.OutOfMemoryError:
            self.moved = self.network
        return outputs_of(self.network, inputs, codes)


class _Inputs:
    """The first rows that pass, which are kept to look for lost components, and all rows' keys."""

    def __init__(self) -> None:
        self.blocks: list[list[Tensor]] = []
        self.keys: list[Array] = []
        self.rows = 0

    def keep(self, inputs: list[Tensor]) -> None:
        """Take as many of these as there is room for, if they have the earlier ones' shapes."""
        room = min(CHECKED_ROWS, CHECKED_VALUES // sum(side[0].numel() for side in inputs) + 1)
        first = self.blocks[0] if self.blocks else inputs
        if room > self.rows and all(
            a.shape[1:] == b.shape[1:] for a, b in zip(inputs, first, strict=True)
        ):
            self.blocks.append([side[: room - self.rows].to("cpu", copy=True) for side in inputs])
            self.rows += len(self.blocks[-1][0])

    def whole(self) -> list[Tensor]:
        """x and u."""
        return [torch.cat(side) for side in zip(*self.blocks, strict=True)]


def _held_out(passed: Iterable[list[Tensor]], fit: Decomposition) -> tuple[Tensor, Tensor]:
    """The bases of the rows."""
    bases, rows = [], 0
    for f, g in passed:
        bases.append((fit.f(f), fit.g(g)))
        if (rows := rows + len(f)) >= MAX_HELD_OUT:
            break
    f_hat, g_hat = (torch.cat(side)[:MAX_HELD_OUT] for side in zip(*bases, strict=True))
    return f_hat, g_hat


def _refuse_overlap(seen: Array, unseen: Array) -> None:
    """Rows recur by chance as often as Good and Turing's estimate says: all but the single ones."""
    known, counts = np.unique(seen, return_counts=True)
    chance, share = 1 - np.sum(counts == 1) / counts.sum(), np.isin(unseen, known).mean()
    noise = np.sqrt((chance * (1 - chance) + 0.02) * (2 / counts.sum() + 1 / len(unseen)))
    if share > chance + max(CHANCE_ERRORS * noise, MIN_REPEATED):
        raise InputError(
            f"{share:.0%} of the held-out rows are also among the training rows, so the spectrum "
            "would be too high. Hold out rows that f and g have not seen."
        )


def _codes(groups: Any, rows: int) -> Index | None:
    if groups is None:
        return None
    codes = group_codes(groups[:rows] if rows == MAX_HELD_OUT else groups, rows)
    if codes is None or (sizes := np.bincount(codes)).max() == 1:
        return None
    if len(sizes) == 1:
        raise InputError("all held-out rows are in one group. Hold out several, or drop groups=.")
    if len(sizes) < ENOUGH_GROUPS:
        warn(
            f"only {len(sizes)} groups are held out, so the intervals say little. Hold out at "
            f"least {ENOUGH_GROUPS}, or use fmca.FMCA, which holds out every group in turn."
        )
    return codes


def _time_last(rows: Tensor) -> Tensor:
    """Sequence models read (rows, time, channels). Of the two axes, time is taken as the longer."""
    return rows.mT if rows.ndim == 3 and rows.shape[1] > rows.shape[2] else rows
