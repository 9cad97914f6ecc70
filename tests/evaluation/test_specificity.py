import torch
from pytest import approx

from fmca.evaluation.specificity import specificity


def test_blocks_give_the_softmax_of_the_whole_matrix():
    codes, spectrum = torch.randn(1500, 16), torch.rand(16)
    diagonal = ((codes * spectrum) @ codes.T).softmax(1).diagonal()
    expected = diagonal.mean().item(), diagonal.sort().values[:1000].mean().item()
    assert specificity(spectrum, codes) == approx(expected, rel=1e-4)


def test_twins_share_their_code_equally():
    assert specificity(torch.ones(50), 10 * torch.eye(50).repeat(2, 1)) == approx((0.5, 0.5))
