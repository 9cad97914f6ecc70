import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca
from fmca.errors.warning import held_warnings
from scripts.benchmarks.beyond_normal import TASKS, pairs, student, uniform
from scripts.benchmarks.transfer import systems

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["normal 1×1", "dense 5×5", "Student 2×2, ν = 1"])
def test_known_answers(rng, name):
    result = fmca.mutual_information(*TASKS[name].draw(rng, 3000))
    assert result.value == approx(TASKS[name].truth, abs=0.08)
    assert result.interval[0] < TASKS[name].truth < result.interval[1] < result.value + 0.2


def test_the_tasks_have_the_published_truths():
    truths = [task.truth for task in (pairs(3), student(1, 1), student(5, 2), uniform(0.1))]
    assert truths == approx([1.02, 0.22, 0.45, 1.71], abs=0.005)


def test_much_information_is_not_cut_short(rng):
    task = pairs(1, 1, 0.99)
    assert fmca.mutual_information(*task.draw(rng, 2000)).value == approx(task.truth, abs=0.06)


def test_labels_share_their_entropy(rng):
    kind = rng.choice(list("abc"), 450, p=[0.5, 0.25, 0.25])
    shares = pd.Series(kind).value_counts(normalize=True)
    result = fmca.mutual_information(kind, pd.DataFrame({"upper": np.char.upper(kind)}))
    assert result.value == approx(-shares @ np.log(shares), abs=0.02)


@pytest.mark.parametrize("rows", [10, 100, 600])
def test_independent_sides_have_none(rng, rows):
    result = fmca.mutual_information(*rng.standard_normal((2, rows, 3)))
    assert result.interval[0] == 0 <= result.value < 0.02


def test_groups_are_not_recognised(rng):
    group = np.arange(40).repeat(12)
    x, u = rng.standard_normal((2, 40))[:, group] + 0.02 * rng.standard_normal((2, 480))
    assert fmca.mutual_information(x, u, group).interval[0] == 0
    order = rng.permutation(480)
    with pytest.warns(fmca.DataWarning, match="only a lower bound"):
        assert fmca.mutual_information(x[order], u[order]).interval[0] > 0.5


def test_a_series_against_its_past(rng):
    x = rng.standard_normal(480)
    u = 0.8 * np.roll(x, 1) + 0.6 * rng.standard_normal(480)
    assert fmca.mutual_information(x, u, lag=1).value == approx(-math.log(0.6), abs=0.12)


def test_a_function_has_no_upper_end_and_a_constant_no_information(rng):
    x = rng.standard_normal(450)
    with pytest.warns(fmca.DataWarning, match="only a lower bound"):
        assert fmca.mutual_information(x, x**2).interval[1] == math.inf
    with pytest.warns(fmca.DataWarning, match="constant"):
        assert fmca.mutual_information(x, 0 * x).interval == (0, 0)


def test_sharp_edges_are_inside_the_interval():
    for seed in range(5):
        x, y = np.random.default_rng(seed).random((2, 1000))
        found = fmca.mutual_information(x, x + y)
        assert found.value == approx(0.5, abs=0.13) and found.interval[0] < 0.5 < found.interval[1]


def test_a_dinosaur_is_inside_the_interval_or_there_is_no_upper_end(real):
    table = pd.read_csv(real("tables/datasaurus.csv"))
    points, covered = table[table.iloc[:, 0] == "dino"][["x", "y"]].to_numpy(), 0
    for seed in range(14):
        rng = np.random.default_rng(seed)
        x, u = rng.normal(points[rng.integers(142, size=142)], 1.5).T
        with held_warnings():
            low, high = fmca.mutual_information(x, u).interval
        covered += low < 0.83 < high
    assert covered >= 13


@pytest.mark.parametrize(
    "name", ["linear, a cause with memory", "the same, the wrong way", "a square", "switches"]
)
def test_known_transfer_entropies(rng, name):
    draw, truth = systems()[name]
    cause, effect = draw(rng, 1500)
    found = fmca.mutual_information(cause, effect, lag=1, given=effect)
    assert found.value == approx(truth, abs=0.05) and found.interval[0] <= truth < found.interval[1]
