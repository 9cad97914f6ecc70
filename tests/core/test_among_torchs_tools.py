"""FMCALoss under second derivatives, torch.func, torch.compile and safetensors."""

import pytest
import safetensors.torch
import torch
from torch import nn
from torch.testing import assert_close

from fmca import FMCALoss

EPS = 0.01


def plain(f, g, objective):
    rows = torch.cat([f, g], 1)
    joint, k = rows.T @ rows / len(rows) + EPS * torch.eye(rows.shape[1]), f.shape[1]
    r_f, r_g, p = joint[:k, :k], joint[k:, k:], joint[:k, k:]
    if objective == "trace":
        return -(r_f.inverse() @ p @ r_g.inverse() @ p.T).trace()
    return joint.logdet() - r_f.logdet() - r_g.logdet()


def draw():
    f = torch.randn(40, 3, dtype=torch.float64)
    return f, f[:, :2] + torch.randn(40, 2, dtype=torch.float64)


@pytest.mark.parametrize("objective", ["logdet", "trace"])
@pytest.mark.parametrize("beta", [0, 0.9])  # At the first step, the average is the batch's.
def test_a_gradient_penalty_has_the_gradient_of_the_plain_formula(objective, beta):
    f, g = (side.requires_grad_() for side in draw())

    def penalised(cost):
        (slope,) = torch.autograd.grad(cost, f, create_graph=True)
        return torch.autograd.grad(slope.square().sum(), (f, g))

    ours = penalised(FMCALoss(EPS, objective, beta)(f, g))
    assert_close(ours, penalised(plain(f, g, objective)))


@pytest.mark.parametrize("objective", ["logdet", "trace"])
@pytest.mark.parametrize("transform", [torch.func.grad, torch.func.hessian])
def test_torch_func_differentiates_it_as_the_plain_formula(objective, transform):
    f, g = draw()
    assert_close(transform(FMCALoss(EPS, objective))(f, g), transform(plain)(f, g, objective))


def test_vmap_gives_each_batch_its_cost():
    f, g = (torch.stack(side) for side in zip(draw(), draw(), strict=True))
    expected = torch.stack([plain(*batch, "logdet") for batch in zip(f, g, strict=True)])
    assert_close(torch.vmap(FMCALoss(EPS))(f, g), expected)


@pytest.mark.parametrize("objective", ["logdet", "trace"])
@pytest.mark.parametrize("beta", [0, 0.9])
def test_it_compiles_once_into_one_graph(objective, beta):
    graphs = []

    def backend(graph, _):
        graphs.append(graph)
        return graph.forward

    torch.compiler.reset()
    for _ in range(2):  # A second loss, too, gets its own average.
        eager, inner = FMCALoss(EPS, objective, beta), FMCALoss(EPS, objective, beta)
        compiled, before = torch.compile(inner, backend=backend, fullgraph=True), len(graphs)
        for _ in range(4):
            f, g = (side.requires_grad_() for side in draw())
            ours, theirs = compiled(f, g), eager(f, g)
            assert_close(
                (ours, torch.autograd.grad(ours, f)), (theirs, torch.autograd.grad(theirs, f))
            )
        assert len(graphs) - before <= 1
        assert_close(inner.state_dict(), eager.state_dict())


@pytest.mark.parametrize("steps", [0, 3])
def test_safetensors_keeps_the_average(tmp_path, steps):
    first, second = (nn.ModuleDict({"loss": FMCALoss(EPS, beta=0.9)}) for _ in range(2))
    for _ in range(steps):
        first.loss(*draw())
    safetensors.torch.save_model(first, tmp_path / "file")
    safetensors.torch.load_model(second, tmp_path / "file")
    batch = draw()
    assert second.loss(*batch) == first.loss(*batch)


def test_the_state_of_an_earlier_release_still_loads():
    (f, g), batch, trained, loaded = draw(), draw(), FMCALoss(beta=0.9), FMCALoss(beta=0.9)
    trained(f, g)
    rows = torch.cat([f, g], 1)
    loaded.load_state_dict({"filter._extra_state": {"average": rows.T @ rows / 40, "steps": 1}})
    assert_close(loaded(*batch), trained(*batch))
    loaded.load_state_dict({"filter._extra_state": {"average": None, "steps": 0}})
    assert_close(loaded(*batch), FMCALoss()(*batch))
