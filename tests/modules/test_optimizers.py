import pytest
import torch
from pytest import approx
from torch import nn

from fmca.modules.optimizers import Muon, adam, advice_on_divergence, match_layouts
from tests.helpers import run


def stepped(layer, **rates):
    """How far one step moves the bias, and a weight that starts at the length Muon keeps."""
    with torch.no_grad():
        layer.weight *= len(layer.weight) ** 0.5 / layer.weight.norm()
    before = [parameter.detach().clone() for parameter in layer.parameters()]
    for parameter in layer.parameters():
        parameter.grad = torch.randn_like(parameter)
    gradient = layer.weight.grad.clone()
    Muon(layer.parameters(), **rates).step()
    weight, bias = (new.detach() - old for new, old in zip(layer.parameters(), before, strict=True))
    return weight, bias, gradient


@pytest.mark.parametrize("layer", [nn.Linear(24, 6), nn.Linear(6, 24), nn.Conv2d(3, 6, 3)])
def test_muon_steps_against_the_orthogonalised_gradient(layer):
    step, _, gradient = stepped(layer, matrix_lr=0.1)
    left, _, right = torch.linalg.svd(gradient.flatten(1), full_matrices=False)
    scaled = -left.T @ step.flatten(1) @ right.T / 0.1
    assert scaled.numpy() == approx(torch.eye(6).numpy(), abs=0.35)


def test_lr_moves_only_the_biases_and_matrix_lr_only_the_weights():
    weight, bias, _ = stepped(nn.Linear(8, 8), lr=0.01, matrix_lr=0)
    assert weight.abs().max() < 1e-6
    assert bias.abs().numpy() == approx(0.01, rel=1e-3)
    weight, bias, _ = stepped(nn.Linear(8, 8), lr=0, matrix_lr=0.1)
    assert weight.abs().max() > 0.01 and not bias.any()


def test_the_advice_on_nan_names_the_rate_that_moves_the_weights():
    parameters = list(nn.Linear(2, 2).parameters())
    assert advice_on_divergence(Muon(parameters)).startswith("Lower optimizer.matrix_lr")
    assert advice_on_divergence(adam(parameters)).startswith("Lower optimizer.lr")


@pytest.mark.parametrize("fused", [True, False])
def test_muon_under_a_gradient_scaler_skips_an_overflow_and_undoes_the_scale(fused):
    def trained(scaler, factors):
        torch.manual_seed(0)
        layer, rows = nn.Linear(6, 4), torch.randn(20, 6)
        optimizer = Muon(layer.parameters(), fused=fused)
        for factor in factors:
            optimizer.zero_grad()
            scaler.scale(factor * layer(rows).square().mean()).backward()
            scaler.step(optimizer)
            scaler.update()
        return nn.utils.parameters_to_vector(layer.parameters()).detach().numpy()

    plain = trained(torch.amp.GradScaler("cpu", enabled=False), [1, 1, 1])
    assert trained(torch.amp.GradScaler("cpu"), [1, torch.inf, 1, 1]) == approx(plain, abs=1e-5)


def test_a_state_from_another_layout_gives_the_same_next_step():
    def after_resuming_in(layout):
        torch.manual_seed(0)
        layer, images = nn.Conv2d(3, 4, 3), torch.randn(5, 3, 6, 6)
        state = None
        for each in (torch.contiguous_format, layout):
            optimizer = adam(layer.to(memory_format=each).parameters(), lr=0.1)
            optimizer.register_load_state_dict_pre_hook(match_layouts)
            optimizer.load_state_dict(state or optimizer.state_dict())
            optimizer.zero_grad()
            layer(images).square().mean().backward()
            optimizer.step()
            state = optimizer.state_dict()
        return layer.weight.detach().numpy()

    expected = after_resuming_in(torch.contiguous_format)
    assert after_resuming_in(torch.channels_last) == approx(expected, abs=1e-5)


def test_a_run_in_float32_is_the_same_whether_or_not_bfloat16_is_native(tmp_path, monkeypatch):
    def spectrum(native):
        monkeypatch.setattr("fmca.modules.optimizers.has_bfloat16", lambda _: native)
        found = run(tmp_path / str(native), "experiment=gauss budget=smoke")
        assert found.config["optimizer"]["_target_"].endswith("Muon")
        assert found.provenance["precision"] == "32-true"
        return found.spectrum.tolist()

    assert spectrum(native=True) == spectrum(native=False)
