import numpy as np
import pytest
import torch
from pytest import approx
from sklearn.metrics import adjusted_rand_score

from fmca.baselines.grids import grid_nystrom, nmf, ssc
from fmca.bases.kmeans import centres_from
from fmca.data.base import Rows
from fmca.data.taxi import Taxi
from fmca.evaluation.grid import Grid, _centres, grid_errors
from fmca.evaluation.regions import clipped_scores

TOWNS = np.array([[-74.0, 40.7], [-73.9, 40.7], [-73.95, 40.8]])


def trips(count, rng):
    """Three towns; a trip stays in its own with probability 0.8, so λ₂ = λ₃ = 0.49."""
    start = rng.integers(3, size=count)
    end = (start + rng.choice(3, count, p=[0.8, 0.1, 0.1])) % 3
    x, u = (
        torch.from_numpy(TOWNS[town] + rng.uniform(-0.01, 0.01, (count, 2))).float()
        for town in (start, end)
    )
    return Rows(x, u), start


@pytest.mark.parametrize("method", [grid_nystrom, ssc, nmf])
def test_each_baseline_finds_three_towns_and_their_score(method, rng):
    (train, _), (test, towns) = trips(40_000, rng), trips(20_000, rng)
    found = method(Taxi(), train, 0, cells=20)
    assert adjusted_rand_score(towns, found.regions(3)(test.x.numpy())) == 1
    scores = clipped_scores(found, test)
    assert (scores[1], scores[4]) == approx(
        (1, 1.98), abs=0.25 if method is not grid_nystrom else 0.04
    )
    assert scores[6] == approx(1.98, abs=0.05)


def test_the_cdr_error_of_nystrom_on_its_own_grid_is_the_rest_of_the_spectrum(rng):
    train = trips(5000, rng)[0]
    spectrum = np.linalg.svd(Grid(Taxi(), train, 20).normalised().toarray(), compute_uv=False) ** 2
    method = grid_nystrom(Taxi(), train, 0, cells=20)
    errors = grid_errors(method, Taxi(), train, [20])["cdr_errors_20"]
    assert errors[:3] == approx([np.linalg.norm(spectrum[rank:]) for rank in (1, 2, 4)], abs=1e-3)


def test_the_joint_error_of_ssc_on_its_own_grid_is_the_rest_of_the_singular_values(rng):
    train = trips(5000, rng)[0]
    singular = np.linalg.svd(Grid(Taxi(), train, 20).joint.toarray(), compute_uv=False)
    errors = grid_errors(ssc(Taxi(), train, 0, cells=20), Taxi(), train, [20])["joint_errors_20"]
    rest = [np.linalg.norm(singular[rank:]) / np.linalg.norm(singular) for rank in (1, 2, 4)]
    assert errors[:3] == approx(rest, abs=1e-3)


def test_the_cells_are_those_of_scikit_learns_k_means(rng):
    points = rng.normal(size=(8000, 2))
    for count in (10, 200):
        assert _centres(points, points[:count]) == approx(centres_from(points, points[:count]))
