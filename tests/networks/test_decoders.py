import pytest
import torch

from fmca.core.descent import descend
from fmca.modules.optimizers import SCHEDULES, adam
from fmca.networks.decoders import ConvDecoder, PiecewiseDecoder


def test_a_piecewise_decoder_shares_even_clustered_codes_equally():
    codes = torch.randn(3, 5).repeat_interleave(torch.tensor([100, 20, 8]), 0)
    codes += 0.01 * torch.randn_like(codes)
    decoder = PiecewiseDecoder(5, (2,), width=4, depth=3)
    decoder.measure(codes)
    for number, readout in enumerate(decoder.readouts):
        torch.nn.init.constant_(readout.bias, number)
    parts = decoder(codes)[:, 0].long()
    assert parts.bincount().tolist() == [16] * 8
    assert [decoder(code[None])[0, 0] for code in codes[::9]] == parts[::9].tolist()


def test_a_piecewise_decoder_learns_by_heart_from_a_few_bases():
    torch.manual_seed(0)
    codes, images = torch.randn(64, 9), torch.randn(64, 48)
    decoder = PiecewiseDecoder(9, (48,), width=24, depth=2)
    decoder.measure(codes)

    def cost():
        return (decoder(codes) - images).square().mean()

    descend(cost, adam(decoder.parameters(), 3e-2), 150, SCHEDULES["triangle"])
    assert cost() < 0.02


@pytest.mark.parametrize("shape", [(1, 28, 28), (3, 7, 10)])
def test_the_autoencoders_decoder_can_set_every_pixel(shape):
    decoder = ConvDecoder(4, shape, width=2)
    images = decoder(torch.randn(5, 4))
    assert images.shape[1:] == shape and (images.std(0) > 0).all()
