"""The rivals of FMCA's image codes."""

import pytest
import torch
from pytest import approx
from sklearn.decomposition import PCA

from fmca.errors import InputError
from fmca.evaluation.probes import linear_r_err
from fmca.runs.assembly import assemble
from tests.helpers import compose, run

PROBES = "budget.classifier.steps=20 budget.decoder.steps=2"


def left_by_pca(images, components):
    pixels = images.flatten(1).double().numpy() / 255
    pca = PCA(components, svd_solver="full")
    return ((pca.inverse_transform(pca.fit_transform(pixels)) - pixels) ** 2).mean()


def test_the_linear_r_err_runs_from_the_mean_images_to_0():
    images = torch.randint(256, (40, 3, 2, 1), dtype=torch.uint8)
    pixels = images.flatten(1) / 255
    assert linear_r_err(pixels[:, :0], images) == approx(pixels.var(0, correction=0).mean())
    repeated = torch.cat([pixels, pixels, torch.ones(40, 1)], 1)
    assert linear_r_err(repeated, images) == approx(0, abs=1e-8)


def test_pca_keeps_the_leading_components_beside_the_constant(tmp_path):
    overrides = f"experiment=digits_ae method=pca components=9 {PROBES}"
    metrics = run(tmp_path, overrides).metrics
    images = assemble(compose(["experiment=digits_ae"])).images
    assert metrics["linear_r_err"] == approx(left_by_pca(images, 8), rel=1e-3)
    assert 0.8 < metrics["own_r_err"] / left_by_pca(images, 9) <= 1  # It is clipped to [0, 1].
    assert not any(name.startswith("untrained") for name in metrics)


def test_cross_entropy_starts_from_fmca_cs_network():
    ours, rival = (
        assemble(compose(["experiment=digits_c", f"method={method}"])).module
        for method in ("networks", "cross_entropy")
    )
    torch.testing.assert_close(rival.f.state_dict(), ours.f.state_dict())


@pytest.mark.slow
def test_cross_entropy_learns_the_digits(tmp_path):
    overrides = "experiment=digits_c method=cross_entropy trainer.max_steps=40 decoder=piecewise"
    metrics = run(tmp_path, f"{overrides} budget.decoder.network.depth=3").metrics
    assert min(metrics["own_accuracy"], metrics["accuracy"]) > 0.95
    assert max(metrics["r_err"], metrics["untrained_r_err"]) < metrics["mean_image_r_err"] / 4


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("experiment=digits_m method=cross_entropy", "needs classes"),
        ("experiment=gauss method=cross_entropy", "needs classes"),
        ("experiment=gauss method=pca", "is for images"),
        ("experiment=digits_c +module.twin=true reference_network=same", "one shape"),
    ],
)
def test_a_rival_on_the_wrong_experiment_is_refused(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, f"{overrides} budget=smoke")
