import copy

import numpy as np
import pytest
import torch
from pytest import approx
from torch import nn

from fmca import FMCALoss
from fmca.core.decomposition import decompose
from fmca.core.moments import Moments, joint_moments


@pytest.fixture
def f():
    return torch.randn(300, 5, dtype=torch.float64) + 0.3


@pytest.fixture
def g(f):
    return f[:, :4].tanh() + torch.randn(300, 4, dtype=torch.float64)


def formula(f, g, eps):
    def logdet(z):
        return torch.linalg.slogdet(z.T @ z / len(z) + eps * torch.eye(z.shape[1], dtype=z.dtype))[
            1
        ]

    return logdet(torch.cat([f, g], 1)) - logdet(f) - logdet(g)


def gradients(cost, f, g):
    f, g = f.clone().requires_grad_(), g.clone().requires_grad_()
    return torch.cat(torch.autograd.grad(cost(f, g), (f, g)), 1)


@pytest.mark.parametrize("eps", [0, 1e-3, 0.1])
def test_cost_equals_the_formula(f, g, eps):
    assert FMCALoss(eps)(f, g).item() == approx(formula(f, g, eps).item(), rel=1e-10)


@pytest.mark.parametrize("objective", ["logdet", "trace"])
def test_cost_ignores_an_invertible_mixing_of_the_outputs(f, g, objective):
    loss = FMCALoss(0, objective)
    mixed = f @ torch.randn(5, 5).double(), g @ torch.randn(4, 4).double()
    assert loss(*mixed).item() == approx(loss(f, g).item())


def test_costs_are_sums_over_the_spectrum(f, g):
    f, g = f - f.mean(0), g - g.mean(0)
    spectrum = decompose(Moments.of(f, g)).spectrum[1:]
    assert FMCALoss(0)(f, g).item() == approx(torch.log1p(-spectrum).sum().item())
    assert FMCALoss(0, "trace")(f, g).item() == approx(-spectrum.sum().item())


def test_beta_zero_gives_the_batch_gradient_on_every_step(f, g):
    loss = FMCALoss(1e-3, beta=0)
    loss(torch.randn_like(f), torch.randn_like(g))
    assert torch.allclose(gradients(loss, f, g), gradients(lambda f, g: formula(f, g, 1e-3), f, g))


@pytest.mark.parametrize("objective", ["logdet", "trace"])
def test_gradient_matches_finite_differences(f, g, objective):
    inputs = f[:12].requires_grad_(), g[:12].requires_grad_()
    assert torch.autograd.gradcheck(FMCALoss(1e-2, objective), inputs)


def test_adaptive_moments_descend_the_batch_under_the_bias_corrected_average(f, g):
    loss, first = FMCALoss(0, beta=0.8), (torch.randn_like(f), torch.randn_like(g))
    loss(*first)
    average = (0.8 * joint_moments(*first) + joint_moments(f, g)) / 1.8

    def surrogate(f, g):
        batch, blocks = joint_moments(f, g), (slice(None), slice(5), slice(5, None))
        joint, of_f, of_g = (torch.linalg.solve(average[b, b], batch[b, b]).trace() for b in blocks)
        return joint - of_f - of_g

    assert torch.allclose(gradients(loss, f, g), gradients(surrogate, f, g))


def test_the_average_is_state_that_eval_mode_and_overflow_leave_alone(f, g):
    loss = FMCALoss(beta=0.9)
    loss(f[:100], g[:100])
    restored = FMCALoss(beta=0.9)
    restored.load_state_dict(copy.deepcopy(loss.state_dict()))
    assert loss.eval()(f, g) == FMCALoss()(f, g)
    assert loss.train()(f * torch.inf, g).isnan()
    assert loss(f, g) == restored(f, g)


@pytest.mark.parametrize("beta", [0, 0.9])
def test_trains_on_batches_smaller_than_the_outputs(beta):
    networks = nn.ModuleList(
        nn.Sequential(nn.Linear(4, 32), nn.ReLU(), nn.Linear(32, 128)) for _ in "fg"
    )
    optimizer, loss = torch.optim.Adam(networks.parameters(), 3e-3), FMCALoss(beta=beta)

    def cost(rows, loss):
        x = torch.randn(rows, 4)
        return loss(networks[0](x), networks[1](x + 0.3 * torch.randn(rows, 4)))

    before = cost(5000, FMCALoss())
    for rows in [100] * 60 + [1]:
        optimizer.zero_grad()
        cost(rows, loss).backward()
        assert all(p.grad.isfinite().all() for p in networks.parameters())
        optimizer.step()
    assert cost(5000, FMCALoss()) < before - 1


@pytest.mark.parametrize("objective", ["logdet", "trace"])
@pytest.mark.parametrize("eps", [0, 1e-3])
def test_degenerate_outputs_have_finite_gradients(f, g, objective, eps):
    orthonormal = torch.linalg.qr(f).Q * len(f) ** 0.5
    for pair in (
        (f[:, [0, 0, 1]], g),
        (torch.ones_like(f), g),
        (torch.zeros_like(f), g),
        (orthonormal, orthonormal),
        (1e8 * f, 1e8 * f),
    ):
        assert gradients(FMCALoss(eps, objective), *pair).isfinite().all()


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_low_precision_outputs_under_autocast_give_the_float64_cost(dtype):
    f = torch.randn(512, 50).sigmoid()
    f, g = f.to(dtype), (f + 0.02 * torch.randn(512, 50)).to(dtype)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu", dtype):
            cost = FMCALoss()(f, g)
    finally:
        torch.set_float32_matmul_precision("highest")
    assert cost.item() == approx(formula(f.double(), g.double(), 1e-3).item(), rel=1e-6)


@pytest.mark.parametrize("eps", [0, 1e-8, 3e-4, 1e-3, 0.1])
@pytest.mark.parametrize("noise", [1e-3, 1])
@pytest.mark.parametrize("scale", [0.9, 100])
def test_a_large_float32_batch_has_the_float64_cost_and_gradient(eps, noise, scale):
    f = scale * torch.randn(512, 128)
    g = (f + noise * scale * torch.randn(512, 128)) / (1 + noise**2) ** 0.5
    loss = FMCALoss(eps)
    with torch.autocast("cpu"):
        cost, found = loss(f, g), gradients(loss, f, g)
    assert cost.item() == approx(formula(f.double(), g.double(), eps).item(), rel=1e-5)
    exact = gradients(lambda f, g: formula(f, g, eps), f.double(), g.double())
    assert (found - exact).norm() < 0.01 * exact.norm()


@pytest.mark.parametrize(
    "settings", [{"eps": -1}, {"eps": np.nan}, {"beta": 1}, {"objective": "det"}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        FMCALoss(**settings)


def test_unpaired_outputs_are_refused(f, g):
    with pytest.raises(ValueError, match=r"\(300, 5\) and \(299, 4\)"):
        FMCALoss()(f, g[1:])


@pytest.mark.parametrize("shared", [True, False])
def test_a_stack_of_views_costs_what_all_their_ordered_pairs_do(shared):
    views = (torch.randn(50, 3) + torch.randn(4, 50, 3)).double().requires_grad_()
    others = views if shared else views[..., :2].square()
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    listed = FMCALoss()(
        *(torch.cat([s[p[k]] for p in pairs]) for k, s in enumerate((views, others)))
    )
    stacked = FMCALoss()(views) if shared else FMCALoss()(list(views), list(others))
    assert stacked.item() == approx(listed.item(), rel=1e-9)
    found, expected = (
        torch.autograd.grad(c, views, retain_graph=True)[0] for c in (stacked, listed)
    )
    assert torch.allclose(found, expected)


@pytest.mark.parametrize("outputs", [torch.ones(1, 9, 2), torch.ones(9, 2)])
def test_what_is_not_a_stack_of_views_is_refused(outputs):
    with pytest.raises(ValueError, match="stack"):
        FMCALoss()(outputs)


@pytest.mark.parametrize("beta", [0, 0.5])
def test_separate_views_cost_the_mean_of_their_pairs(beta):
    shared = torch.randn(200, 1, dtype=torch.float64)
    a, b, c = ((shared + torch.randn(200, width)).requires_grad_() for width in (2, 3, 5))
    for given, pairs in (
        ([[a, b, c]], [(a, b), (a, c), (b, c)]),
        ([[a, b], c], [(a, c), (b, c)]),
    ):
        found = FMCALoss(beta=beta)(*given)
        expected = sum(FMCALoss()(*pair) for pair in pairs) / len(pairs)
        torch.testing.assert_close(found, expected)
        torch.testing.assert_close(*(torch.autograd.grad(v, (a, b, c)) for v in (found, expected)))
