"""Loadings, the summary and the picture."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.datasets import load_iris

import fmca
from fmca.estimators.independence import pvalue_text
from tests.cli.conftest import command  # noqa: F401


def texts(figure):
    return " | ".join(
        text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))
    )


@pytest.fixture
def frame(rng):
    a, b, noise = rng.standard_normal((3, 600))
    kind = rng.choice(["<b>$1$", "_plain"], 600)
    return pd.DataFrame({"a": a, "b": b, "kind": kind, "u": a - 2 * b + (kind == "_plain") + noise})


def test_a_loading_is_a_columns_or_a_labels_correlation_with_a_basis(frame):
    x = frame[["a", "b", "kind"]]
    model = fmca.FMCA(3).fit(x, frame.u)
    of_x, of_u = model.loadings(x, frame[["u"]])
    columns = pd.get_dummies(x, prefix_sep="=", dtype=float)
    assert of_x[1].to_dict() == approx(
        columns.corrwith(pd.Series(model.transform(x)[:, 1])).to_dict()
    )
    assert (of_x[0] == 0).all() and of_x[1]["a"] * of_u[1]["u"] > 0 > of_x[1]["b"] * of_u[1]["u"]


def test_the_lag_that_acts_is_named_everywhere_also_among_interleaved_series(rng):
    x = pd.DataFrame(rng.standard_normal((600, 2)), columns=["rain", "wind"])
    site = np.arange(600) % 2
    u = (-x.rain.shift(6).fillna(0) + 0.5 * rng.standard_normal(600)).to_frame("level")
    model = fmca.FMCA(2, "closed_form", lag=4).fit(x, u, site)
    assert model.importance(x, u, groups=site)[0].index.tolist() == ["rain", "wind"]
    assert model.importance(x, u, groups=site, by_lag=True)[0][1].idxmax() == "rain, lag 3"
    of_x, of_u = model.loadings(x, u, groups=site)
    assert of_x[1]["rain, lag 3"] * of_u[1]["level"] < -0.9
    assert "x: rain, lag 3" in str(model.summary())
    drawn = texts(model.plot(x, u, groups=site))
    assert "rain, lag 3" in drawn and "The strongest lag is 3" in drawn


def test_one_linear_relation_is_told_from_two(rng):
    x, noise = rng.standard_normal((2, 3000, 2))
    one = fmca.FMCA(4).fit(x[:, 0], x[:, 0] + 0.5 * noise[:, 0]).summary()
    assert "3 components are clear" in str(one) and one.facts["functions_of_earlier"] == [3, 4]
    two = fmca.FMCA(4).fit(x, x + [0.5, 0.6] * noise).summary()
    assert two.facts["functions_of_earlier"] == [4]


def test_the_summary_is_the_commands_report_and_escapes_its_html(frame, command, tmp_path):  # noqa: F811
    frame.to_csv("data.csv", index=False)
    model = fmca.FMCA(3).fit(frame[["b", "kind"]], frame[["u"]])
    printed = command("measure", "data.csv", "--x", "b,kind", "--u", "u", "--components", 3)
    assert printed.replace(", 0 dropped", "") == f"{model.summary()}\n"
    assert "p-value              < 0.001: dependent" in printed
    assert "<table" in (html := model.summary()._repr_html_()) and "<b>" not in html
    model.save(tmp_path / "model")
    for copy in (fmca.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert "kind (2 labels)" in str(copy.summary()) and "pvalue" not in copy.summary().facts


def test_the_command_shows_simpsons_paradox(command):  # noqa: F811
    iris = load_iris()
    species = iris.target_names[iris.target]
    pd.DataFrame({"w": iris.data[:, 1], "l": iris.data[:, 2], "species": species}).to_csv(
        "iris.csv"
    )
    measure = "measure", "iris.csv", "--x", "w", "--u", "l"
    assert "linear correlation   -0.428" in command(*measure)
    found = json.loads(command(*measure, "--given", "species", "--json"))
    assert found["linear_correlation"] == approx(0.378, abs=1e-3)


def test_the_commands_take_counts_and_find_the_leading_indicator(command, real):  # noqa: F811
    measure = "measure", real("tables/hair_eye_counts.csv"), "--x", "Hair", "--u", "Eye"
    assert "If 'Freq' says how often" in command(*measure, status=2)
    found = json.loads(command(*measure, "--counts", "Freq", "--json"))
    assert found["spectrum"][1] == approx(0.2, abs=0.02) and found["warnings"] == []
    assert "differences" in command("screen", real("tables/sales_lead.csv"), "--lag", 5, status=2)
    pd.read_csv(real("tables/sales_lead.csv")).diff().dropna().to_csv("sales.csv", index=False)
    printed = command("measure", "sales.csv", "--x", "indicator", "--u", "sales", "--lag", 4)
    assert "2  x: indicator, lag 3" in printed
    (pair,) = json.loads(command("screen", "sales.csv", "--lag", 4, "--json"))["pairs"]
    assert (pair["x"], pair["lag"]) == ("indicator", 3) and pair["qvalue"] < 0.01


def test_the_picture_suits_the_columns_and_keeps_their_text(frame, rng):
    frame["high"] = np.where(frame.u > 0.5, "yes", "no")
    frame["sign"] = np.where(frame.b > 0, "<b>$1$", "_plain")

    def drawn(x, u, **more):
        figure = fmca.FMCA(3).fit(frame[x], frame[u], **more).plot(frame[x], frame[u], **more)
        assert figure._repr_png_().startswith(b"\x89PNG")
        return texts(figure)

    assert "Labels in one direction go together" in (labels := drawn(["sign"], ["high"]))
    assert "<b>$1$" in labels and "density ratio" in labels
    assert "Component 2" in drawn(["a", "b"], ["u"])
    assert "_plain" in drawn(["b"], ["u"], given=frame[["kind"]])
    assert "No component is clear" in (noise := drawn(["a"], ["b"])) and "Component" not in noise


@pytest.mark.slow
def test_signals_have_a_summary_and_a_picture(rng):
    loud = rng.random(200) + 0.5
    x = rng.standard_normal((200, 2, 64)) * loud[:, None, None]
    model = fmca.FMCA(2).fit(x, loud)
    assert "an array of (2, 64)" in str(model.summary()) and model.summary().facts["pvalue"] < 0.01
    assert "the pattern of x" in texts(model.plot(x, loud)) and model.loadings(x, loud)[0].empty


@pytest.mark.parametrize(
    ("count", "text"), [(99, "< 0.02"), (999, "< 0.002"), (None, "< 0.001"), (20_000, "< 0.0001")]
)
def test_the_floor_follows_the_permutations_and_is_printed_as_a_bound(rng, count, text):
    x = rng.standard_normal(60)
    found = fmca.independence_test(x, x, permutations=count)
    assert found.pvalue == found.floor == 1 / ((count or 1999) + 1) and str(found).endswith(text)
    assert pvalue_text(0.031, found.floor) == "0.031"


def test_the_picture_shows_the_sign_that_is_left_by_a_given_quantity(rng):
    z, shared, noise = rng.standard_normal((3, 400))
    x, u = 2 * z + shared, 3 * z - shared + 0.6 * noise
    figure = fmca.FMCA(2).fit(x, u, given=z).plot(x, u, given=z)
    (axes,) = [axes for axes in figure.axes if axes.get_title().startswith("Once the given")]
    assert np.corrcoef(axes.lines[0].get_data())[0, 1] == approx(-0.857, abs=0.06)
