"""Joint distributions that sample, know their density, and know their spectrum.

The paper names CHECK, SW and SPIRAL but gives no formulas. These are ours, with defaults that
put each TSD near the Gaussian's 1.96, as in the paper.
"""

import math

import numpy as np
import torch
from scipy.special import eval_hermitenorm

from fmca.core.quadrature import quadrature_spectrum
from fmca.data.base import Array, Data, Dataset, Rows
from fmca.errors import InputError
from fmca.errors.checks import require_integer, require_number


class Distribution(Dataset):
    """A joint distribution of (x, u), as a data set of ``samples`` rows.

    ``held_out`` more rows, drawn afresh, are for the learning curves and a check on overfitting.

    Attributes:
        box: the ranges of x and of u that hold all but a negligible mass.
    """

    offers = frozenset({"pairs"})
    box: tuple[tuple[float, float], tuple[float, float]]

    def __init__(self, samples: int = 10_000, held_out: int = 10_000) -> None:
        require_integer("dataset.samples", samples, 20, 10**8)
        require_integer("dataset.held_out", held_out, 20, 10**8)
        self.samples, self.held_out = samples, held_out

    def sample(self, rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw x and u, each of shape (rows, dimensions)."""
        raise NotImplementedError

    def density(self, x: Array, u: Array) -> Array:
        """p(x, u). The last axis holds the dimensions, and the others broadcast."""
        raise NotImplementedError

    def spectrum(self, count: int) -> Array:
        """The first ``count`` true eigenvalues; by quadrature where no closed form is known."""
        return quadrature_spectrum(self.density, self.box, count).numpy()

    def load(self, seed: int) -> Data:
        """Draw both splits."""

        def draw(rows: int, stream: int) -> Rows:
            x, u = self.sample(rows, np.random.default_rng([seed, stream]))
            return Rows(torch.from_numpy(x).float(), torch.from_numpy(u).float())

        return Data(draw(self.samples, 0), draw(self.held_out, 1))

    def stand_in(self) -> Data:
        """A small sample."""
        rows = Rows(
            *(torch.from_numpy(s).float() for s in self.sample(200, np.random.default_rng(0)))
        )
        return Data(rows, rows)


class Gauss(Distribution):
    """Standard normal x and u, with correlation ρ between like coordinates."""

    box = ((-8.0, 8.0), (-8.0, 8.0))

    def __init__(self, rho: float = 0.86, dimensions: int = 1, **sizes: int) -> None:
        super().__init__(**sizes)
        if not isinstance(rho, int | float) or not -1 < rho < 1:
            raise InputError(f"dataset.rho is {rho!r}. Give a number strictly between -1 and 1.")
        require_integer("dataset.dimensions", dimensions, 1, 1000)
        self.rho, self.dimensions = rho, dimensions

    def sample(self, rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """u = ρx + √(1 - ρ²) noise."""
        x, noise = rng.standard_normal((2, rows, self.dimensions))
        return x, self.rho * x + math.sqrt(1 - self.rho**2) * noise

    def density(self, x: Array, u: Array) -> Array:
        """p(x) p(u | x)."""
        joint = normal(x, 1) * normal(u - self.rho * x, math.sqrt(1 - self.rho**2))
        return np.asarray(joint.prod(-1))

    def spectrum(self, count: int) -> Array:
        """ρ^(2n), once for each product of Hermite polynomials of total degree n."""
        degrees: list[int] = []
        for degree in range(count):
            repeats = math.comb(degree + self.dimensions - 1, degree)
            degrees += [degree] * min(repeats, count - len(degrees))
        return np.asarray(float(self.rho) ** (2 * np.array(degrees)))

    @staticmethod
    def bases(x: Array, count: int) -> Array:
        """The exact bases in one dimension: orthonormal Hermite polynomials, (len(x), count)."""
        columns = [eval_hermitenorm(n, x) / math.sqrt(math.factorial(n)) for n in range(count)]
        return np.stack(columns, axis=1)

    def cross_density(self, x: Array, other: Array) -> Array:
        """p(x, x') in one dimension: two steps of the chain have correlation ρ²."""
        return normal(x, 1) * normal(other - self.rho**2 * x, math.sqrt(1 - self.rho**4))


class Check(Distribution):
    """A 4×4 board on [-1, 1]², with mass ``noise`` on the light squares."""

    box = ((-1.0, 1.0), (-1.0, 1.0))

    def __init__(self, noise: float = 0.005, **sizes: int) -> None:
        super().__init__(**sizes)
        require_number("dataset.noise", noise, 0, below=1)
        self.noise = noise

    def sample(self, rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Pick a column, then a dark or a light square of it."""
        column = rng.integers(4, size=(rows, 1))
        light = rng.random((rows, 1)) < self.noise
        row = (column + light) % 2 + 2 * rng.integers(2, size=(rows, 1))
        x, u = (np.stack([column, row]) + rng.random((2, rows, 1))) / 2 - 1
        return x, u

    def density(self, x: Array, u: Array) -> Array:
        """Constant on each colour."""
        light = (np.floor(2 * x) + np.floor(2 * u)) % 2 == 1
        inside = (np.abs(x) <= 1) & (np.abs(u) <= 1)
        return np.asarray((inside * np.where(light, self.noise, 1 - self.noise) / 2)[..., 0])

    def spectrum(self, count: int) -> Array:
        """Only the colour is shared: λ₂ = (2q - 1)² for the dark mass q."""
        return np.pad([1, (1 - 2 * self.noise) ** 2], (0, count))[:count]


class SineWave(Distribution):
    """x uniform on [-1, 1], and u = sin 2πx plus normal noise of deviation ``noise``."""

    def __init__(self, noise: float = 0.258, **sizes: int) -> None:
        super().__init__(**sizes)
        require_number("dataset.noise", noise, 0.01)
        self.noise = noise
        self.box = ((-1.0, 1.0), (-1 - 6 * noise, 1 + 6 * noise))

    def sample(self, rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw x, then u."""
        x = rng.uniform(-1, 1, (rows, 1))
        return x, np.sin(2 * np.pi * x) + self.noise * rng.standard_normal((rows, 1))

    def density(self, x: Array, u: Array) -> Array:
        """p(x) p(u | x)."""
        joint = (np.abs(x) <= 1) / 2 * normal(u - np.sin(2 * np.pi * x), self.noise)
        return np.asarray(joint[..., 0])


class Spiral(Distribution):
    """Two turns of an Archimedean spiral: 1,000 equal Gaussians of deviation ``noise``."""

    def __init__(self, noise: float = 0.0335, **sizes: int) -> None:
        super().__init__(**sizes)
        require_number("dataset.noise", noise, 0.005)
        self.noise = noise
        reach = 1 + 6 * noise
        self.box = ((-reach, reach), (-reach, reach))
        radius = np.sqrt((np.arange(1000) + 0.5) / 1000)  # Even spacing along the curve.
        self.centres = radius * np.stack([np.cos(4 * np.pi * radius), np.sin(4 * np.pi * radius)])

    def sample(self, rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Pick a centre, and add noise."""
        centres = self.centres[:, rng.integers(self.centres.shape[1], size=rows)]
        x, u = (centres + self.noise * rng.standard_normal((2, rows)))[..., None]
        return x, u

    def density(self, x: Array, u: Array) -> Array:
        """The mixture."""
        along_x = normal(x - self.centres[0], self.noise)
        along_u = normal(u - self.centres[1], self.noise)
        total = np.einsum("...k,...k->...", along_x, along_u, optimize=True)
        return np.asarray(total / self.centres.shape[1])


def normal(offset: Array, deviation: float) -> Array:
    """The density of a centred normal distribution."""
    return np.exp(-0.5 * (offset / deviation) ** 2) / (deviation * math.sqrt(2 * math.pi))
