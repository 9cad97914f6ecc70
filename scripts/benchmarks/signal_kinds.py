"""Pairs of signals whose spectrum is known.

Each side shows one of six states. The second side has the first's with probability ``keep``, and
else a random one. So the states give five eigenvalues of ``keep``², if each is shown clearly.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor, nn

from fmca import FMCALoss
from fmca.tables.arrays import Array, Index

STATES = 6
Side = Callable[[Index, np.random.Generator], Array]


def states(rng: np.random.Generator, trials: int, keep: float) -> tuple[Index, Index]:
    """Of the two sides."""
    z = rng.integers(STATES, size=trials)
    return z, np.where(rng.random(trials) < keep, z, rng.integers(STATES, size=trials))


def planted(rng: np.random.Generator, trials: int, keep: float) -> tuple[Array, Array]:
    """A rhythm whose pattern over the channels tells the state, against noise whose loudness does.

    The loudness also swings with the rhythm's phase, which a finer look at time would find too.
    """
    z, w = states(rng, trials, keep)
    wave = np.sin(2 * np.pi * 20 * np.arange(128) / 250 + rng.uniform(0, 2 * np.pi, (trials, 1, 1)))
    x = 0.7 * rng.normal(size=(STATES, 16, 1))[z] * wave + rng.normal(size=(trials, 16, 128))
    loudness = 1 + rng.normal(size=(STATES, 8, 1))[w] ** 2 * (1 + wave) / 2
    return x, loudness * rng.normal(size=(trials, 8, 128))


def background(rng: np.random.Generator, trials: int, channels: int, length: int) -> Array:
    """Noise that is strongest at low frequencies, and that neighbouring channels share."""
    noise = lfilter([1], [1, -0.7], rng.normal(size=(trials, channels, length)))
    return np.asarray(0.6 * noise + 0.3 * np.roll(noise, 1, axis=1))


def rhythms(state: Index, rng: np.random.Generator, length: int = 256) -> Array:
    """The state is the frequency of a rhythm in channel 1, whose phase and strength are random."""
    x = background(rng, len(state), 4, length)
    phase = rng.uniform(0, 2 * np.pi, (len(state), 1))
    wave = np.sin(2 * np.pi * (0.11 + 0.043 * state[:, None]) * np.arange(length) + phase)
    x[:, 1] += rng.uniform(0.7, 1.2, (len(state), 1)) * (256 / length) ** 0.25 * wave
    return x


def couplings(state: Index, rng: np.random.Generator, length: int = 256) -> Array:
    """The state is which of channels 1 to 6 follows channel 0, a sample later. No power changes."""
    x = rng.normal(size=(len(state), 8, length))
    rows, follower = np.arange(len(state)), 1 + state
    x[rows, follower] = 0.8 * x[rows, follower] + 0.6 * np.roll(x[:, 0], 1, axis=1)
    return x


def events(state: Index, rng: np.random.Generator, length: int = 256) -> Array:
    """The state is the time of a brief bump in channel 2."""
    x = background(rng, len(state), 4, length)
    delay = np.arange(length) - length * (0.2 + 0.11 * state[:, None])
    x[:, 2] += 4 * np.exp(-((delay / 6) ** 2) / 2)
    return x


def _paired(side: Side) -> Callable[[np.random.Generator, int, float], tuple[Array, Array]]:
    def draw(rng: np.random.Generator, trials: int, keep: float) -> tuple[Array, Array]:
        z, w = states(rng, trials, keep)
        return 1e-6 * side(z, rng), side(w, rng)  # Volts against microvolts.

    return draw


KINDS = {
    "planted": planted,
    "rhythms": _paired(rhythms),
    "couplings": _paired(couplings),
    "events": _paired(events),
}


def subjects(
    rng: np.random.Generator, count: int, trials: int, effect: float = 1.0
) -> tuple[Array, Array, Index]:
    """Independent sides. Each subject has a gain and an offset of its own for each channel."""
    groups = np.arange(count).repeat(trials)
    gains, offsets = effect * rng.normal(size=(2, 2, count, 4, 1))[:, :, groups]
    x, u = (background(rng, len(groups), 4, 128) for _ in range(2))
    return x * np.exp(gains[0] / 2) + offsets[0], u * np.exp(gains[1] / 2) + offsets[1], groups


def small_convolutions(x: Tensor, u: Tensor, steps: int) -> tuple[nn.Module, nn.Module]:
    """Two networks as a first attempt has them, trained on the raw signals."""
    f, g = (
        nn.Sequential(
            *(nn.Conv1d(side.shape[1], 16, 9), nn.ReLU(), nn.Conv1d(16, 16, 9, 2), nn.ReLU()),
            *(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(16, 8)),
            nn.BatchNorm1d(8, affine=False),
        )
        for side in (x, u)
    )
    loss, adam = FMCALoss(beta=0.9), torch.optim.Adam([*f.parameters(), *g.parameters()], 3e-3)
    for _ in range(steps):
        rows = torch.randint(len(x), (128,))
        adam.zero_grad()
        loss(f(x[rows]), g(u[rows])).backward()
        adam.step()
    return f, g
