"""Markov timescales on deeptime's systems, beside deeptime's own Markov state model."""

import time
from collections.abc import Callable

import numpy as np
import torch
from deeptime import data
from deeptime.clustering import KMeans
from deeptime.markov.msm import MaximumLikelihoodMSM
from scipy.linalg import eigvalsh_tridiagonal

import fmca
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report

ROWS, CELLS = 50_000, 100


def _rates(potential: Callable[[Array], Array], heat: float, reach: float) -> Array:
    """The three slowest relaxation rates of diffusion in a potential, on a fine grid."""
    grid, step = np.linspace(-reach, reach, 2000, retstep=True)
    up = np.exp(-np.diff(potential(grid)) / (2 * heat))
    leaving = np.append(up, 0) + np.append(0, 1 / up)
    rates = eigvalsh_tridiagonal(leaving, -np.ones(len(up)), select="i", select_range=(1, 3))
    return np.asarray(rates * heat / step**2)


def _prinz(seed: int) -> tuple[Array, Array]:
    def potential(x: Array) -> Array:
        bumps = ((0.8, 80, 0.0), (0.2, 80, 0.5), (0.5, 40, -0.5))
        return np.asarray(4 * (x**8 + sum(a * np.exp(-b * (x - c) ** 2) for a, b, c in bumps)))

    path = data.prinz_potential(1e-5, 500).trajectory([[0.0]], ROWS, seed=seed, n_jobs=1)
    return path, 1 / (_rates(potential, 1, 1.3) * 1e-5 * 500)


def _quadruple_well(seed: int) -> tuple[Array, Array]:
    """Two independent double wells: each one's hop, and both together."""
    path = data.quadruple_well(1e-3, 1000).trajectory([1.0, 1.0], ROWS, seed=seed, n_jobs=1)
    hop = _rates(lambda x: (x**2 - 1) ** 2, 1 / 4, 2.2)[0]
    return path, 1 / (hop * np.array([1, 1, 2]))


def _swiss_roll(seed: int) -> tuple[Array, Array]:
    eigenvalues = np.linalg.eigvalsh(data.swissroll_model.transition_matrix)[-2::-1]
    return data.swissroll_model(ROWS, seed)[1], -1 / np.log(eigenvalues)


def _among_noise(seed: int) -> tuple[Array, Array]:
    """The Prinz potential along one oblique direction of three."""
    (path, truth), rng = _prinz(seed), np.random.default_rng(seed)
    return np.c_[path, rng.uniform(-1, 1, (ROWS, 2))] @ rng.standard_normal((3, 3)), truth


SYSTEMS = {
    "Prinz": _prinz,
    "quadruple well": _quadruple_well,
    "swiss roll": _swiss_roll,
    "Prinz among noise": _among_noise,
}


def _ours(path: Array) -> Array:
    return fmca.MarkovAggregation(4).fit(path).timescales_


def _state_model(path: Array) -> Array:
    states = KMeans(CELLS, fixed_seed=1).fit_fetch(path).transform(path)
    model = MaximumLikelihoodMSM(lagtime=1).fit_fetch(states)
    model.pcca(4)
    return np.asarray(model.timescales(3))


def timescales(draws: int = 10) -> Report:
    """The three slowest timescales of each system."""
    methods = {"FMCA": _ours, "deeptime": _state_model}
    report = Report(
        "Markov timescales",
        f"The three slowest timescales, in rows, from one trajectory of {ROWS:,} rows at a lag of "
        f"1: their mean over {draws} trajectories, then the largest relative error of each "
        "trajectory, averaged, and the seconds of a fit. `MarkovAggregation(4)` has its defaults. "
        f"deeptime's Markov state model counts transitions between {CELLS} k-means cells, and "
        "merges them into four states by PCCA+.",
        ["system", "truth", *methods],
    )
    threads = torch.get_num_threads()
    _ours(_prinz(0)[0])  # It imports what it needs.
    for name, system in SYSTEMS.items():
        paths, truths = zip(*map(system, range(1, draws + 1)), strict=True)
        row, errors, times = [name, _listed(truths[0])], [], []
        for method in methods.values():
            torch.set_num_threads(threads)  # deeptime sets it for the whole process.
            start = time.perf_counter()
            found = np.array([method(path) for path in paths])
            seconds = (time.perf_counter() - start) / draws
            times.append(seconds)
            errors.append(np.abs(found / truths[0] - 1).max(1).mean())
            row.append(f"{_listed(found.mean(0))} ({errors[-1]:.1%}, {seconds:.2f} s)")
        report.rows.append(row)
        report.target(
            f"{name[0].upper() + name[1:]}: within 10%, or as near as deeptime",
            errors[0] <= max(0.1, errors[1]),
            f"{errors[0]:.1%} against {errors[1]:.1%}",
        )
        report.target("Twice as fast", 2 * times[0] <= times[1], f"{times[1] / times[0]:.1f}")
    return report


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.1f}" for value in values)
