import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca


def test_each_component_is_carried_by_its_own_columns(rng):
    a, b, c, first, second = rng.standard_normal((5, 4000))
    x = pd.DataFrame({"idle": c, "kind": np.where(a > 0, "up", "down"), "b": b})
    u = pd.DataFrame({"of kind": np.sign(a) + 0.8 * first, "of b": 0.6 * b + 0.8 * second})
    model = fmca.FMCA(3).fit(x[:2000], u[:2000])
    of_x, of_u = model.importance(x[2000:][["b", "kind", "idle"]], u[2000:])
    assert (list(of_x.index), list(of_u.index)) == (list(x), list(u))
    assert of_x.to_numpy() == approx(np.array([[0, 0, 0], [0, 0.69, 0], [0, 0, 0.36]]), abs=0.1)
    assert of_u.to_numpy() == approx(np.array([[0, 0.69, 0], [0, 0, 0.36]]), abs=0.1)


def test_it_is_measured_on_the_rows_given_and_leaves_them_alone(rng):
    x = rng.standard_normal((500, 2))
    model, before = fmca.FMCA(2).fit(x, x[:, 1]), x.copy()
    assert model.importance(x, x[:, 1])[0][1].tolist() == approx([0, 1], abs=0.05)
    assert model.importance(x, rng.permutation(x[:, 1]))[0].to_numpy().max() < 0.03
    assert (x == before).all()
    with pytest.raises(ValueError, match="at least 10"):
        model.importance(x[:5], x[:5, 1])


def test_a_lagged_column_counts_with_all_its_rows(rng):
    x = rng.standard_normal((800, 2))
    u = np.roll(x[:, 0], 2) + 0.1 * rng.standard_normal(800)
    of_x, _ = fmca.FMCA(2, "closed_form", lag=2).fit(x, u).importance(x, u)
    assert of_x[1].tolist() == approx([1, 0], abs=0.05)
