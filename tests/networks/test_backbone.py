import json

import numpy as np
import pytest
import safetensors.torch
import torch
from pytest import approx

import fmca
from fmca.networks.backbone import Backbone, timm_network
from tests.helpers import run

pytestmark = pytest.mark.slow

timm = pytest.importorskip("timm")

SMALL = "budget=smoke dataset.limit=64 batch_size=16 trainer.max_steps=6 network=timm"


@pytest.fixture(autouse=True)
def _no_hub(monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")


@pytest.fixture
def published(tmp_path):
    """A model in a folder, as the hub keeps one, with a size and a normalisation of its own."""
    model, folder = timm.create_model("test_resnet").eval(), tmp_path / "published"
    folder.mkdir()
    known = {"input_size": [3, 24, 24], "mean": [0.1, 0.2, 0.3], "std": [0.5, 0.4, 0.3]}
    known |= {"classifier": "fc", "num_classes": 1000}
    config = {"architecture": "test_resnet", "num_classes": 1000, "pretrained_cfg": known}
    (folder / "config.json").write_text(json.dumps(config), "utf-8")
    safetensors.torch.save_file(model.state_dict(), folder / "model.safetensors")
    return model, f"local-dir:{folder}"


def test_a_pretrained_model_gets_its_own_size_and_normalisation(published):
    model, name = published
    backbone = timm_network((3, 24, 24), 4, name).backbone
    images = torch.rand(5, 3, 24, 24)
    mean, spread = torch.tensor([[0.1, 0.2, 0.3], [0.5, 0.4, 0.3]])[:, :, None, None]
    expected = model.forward_head(model.forward_features((images - mean) / spread), True)
    assert backbone.size == (24, 24)
    assert torch.allclose(backbone(images), expected, atol=1e-5)


@pytest.mark.parametrize("frozen", [True, False])
def test_only_an_unfrozen_model_changes_and_a_run_opens_without_its_source(
    tmp_path, published, frozen
):
    model, name = published
    run(
        tmp_path / "run",
        f"experiment=digits_c {SMALL} network.name='{name}' network.frozen={frozen}",
    )
    (tmp_path / "published" / "model.safetensors").unlink()
    loaded = fmca.load(tmp_path / "run")
    weights = loaded.networks[0].backbone.model.state_dict()
    assert all(model.state_dict()[key].equal(weights[key]) for key in weights) == frozen
    images = np.random.default_rng(0).integers(256, size=(3, 8, 8, 1), dtype=np.uint8)
    loaded.save(tmp_path / "again")
    assert fmca.load(tmp_path / "again").transform(images) == approx(loaded.transform(images))


def test_frozen_features_are_computed_once_however_long_the_run(tmp_path, monkeypatch):
    seen, conformed = [], Backbone.conformed
    monkeypatch.setattr(Backbone, "conformed", lambda s, x: seen.append(len(x)) or conformed(s, x))
    fresh = "network.name=test_resnet network.pretrained=false network.size=16"
    counts = []
    for steps in (2, 20):
        run(tmp_path / str(steps), f"experiment=digits_c {SMALL} {fresh} trainer.max_steps={steps}")
        counts.append(sum(seen))
        seen.clear()
    assert counts[0] == counts[1] > 0


def test_an_unknown_model_is_refused_with_the_nearest_name():
    with pytest.raises(ValueError, match=r"no model 'resnet81'. Did you mean .*resnet"):
        timm_network((3, 8, 8), 4, "resnet81", pretrained=False)


def test_a_model_file_cannot_name_a_source_to_fetch():
    with pytest.raises(ValueError, match="no model"):
        Backbone("hf-hub:timm/resnet18", None, True)
