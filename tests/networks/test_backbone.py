import json

import numpy as np
import pytest
import safetensors.torch
import torch
from pytest import approx

import fmca
from fmca.networks.backbone import Backbone, timm_network
from fmca.storage import models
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


@pytest.mark.parametrize("source", ["local-dir", "hf-hub"])
@pytest.mark.parametrize(
    ("architecture", "shape", "model_args"),
    [
        ("test_resnet", [3, 24, 24], {"act_layer": "silu"}),
        ("test_resnet", [3, 24, 32], {"global_pool": "catavgmax"}),
        ("test_resnet", [1, 24, 24], {"in_chans": 1}),
        ("test_vit", [3, 32, 48], {"img_size": [32, 48], "depth": 2, "global_pool": "avg"}),
    ],
)
def test_a_published_models_arguments_give_timms_own_features_and_are_saved(
    tmp_path, monkeypatch, source, architecture, shape, model_args
):
    model = timm.create_model(architecture, num_classes=5, **model_args).eval()
    known = dict(model.pretrained_cfg, input_size=shape, mean=[0] * shape[0], std=[1] * shape[0])
    config = {"architecture": architecture, "num_classes": 5, "model_args": model_args}
    (tmp_path / "config.json").write_text(json.dumps(config | {"pretrained_cfg": known}), "utf-8")
    safetensors.torch.save_file(model.state_dict(), tmp_path / "model.safetensors")
    fetch = lambda repo_id, filename, **_: str(tmp_path / filename)  # noqa: E731
    monkeypatch.setattr(timm.models._hub, "hf_hub_download", fetch)
    name = f"{source}:{tmp_path if source == 'local-dir' else 'someone/model'}"
    images, network = torch.rand(3, *shape), timm_network(shape, 4, name)
    expected = model.forward_head(model.forward_features(images), pre_logits=True)
    models.save(tmp_path / "saved", {"network": network})
    for each in (network, models.load(tmp_path / "saved")["network"]):
        assert torch.allclose(each.backbone(images), expected, atol=1e-5)


def test_a_model_file_cannot_name_weights_to_open(tmp_path):
    model_args = {"pretrained": True, "checkpoint_path": str(tmp_path / "absent")}
    assert Backbone("test_resnet", 16, True, model_args)(torch.rand(2, 3, 16, 16)).isfinite().all()


def test_a_broken_folder_is_not_blamed_on_the_connection(tmp_path):
    with pytest.raises(ValueError, match="the folder has timm's config"):
        timm_network((3, 8, 8), 4, f"local-dir:{tmp_path}")
