import itertools

import pytest
import torch

from fmca.data.base import Data, Rows
from fmca.data.images import Digits
from fmca.modules.batches import PairDataModule
from fmca.references.augment import Augment
from fmca.references.noise import Noise
from fmca.references.patches import ImagePatch, Patches

CPU = torch.device("cpu")


def middle(images):
    return lambda count: torch.full((len(images), count), 0.5)


def test_each_image_keeps_its_noise_for_good():
    images = torch.arange(40, dtype=torch.uint8).view(40, 1, 1, 1)
    pairs = PairDataModule(Data(Rows(images), Rows(images)), Noise(3), 16, seed=0)
    for x, u in itertools.islice(pairs.batches(0, CPU), 7):
        assert torch.equal(u, pairs.data.train.u[(x.flatten() * 255).round().long()])


def test_a_batch_depends_only_on_the_step_however_it_is_shared():
    pairs = PairDataModule(Digits(100).load(0), Patches(Augment(colour=0.4, turn=10)), 31, seed=0)
    whole = next(itertools.islice(pairs.batches(0, CPU), 5, None))
    shares = [next(pairs.batches(5, CPU, rank, 2)) for rank in (0, 1)]
    for side in (0, 1):
        assert torch.allclose(torch.cat([share[side] for share in shares]), whole[side], atol=1e-6)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_middle_of_every_range_changes_nothing(channels):
    images = torch.rand(4, channels, 12, 12)
    augment = Augment(area=(1, 1), shift=0.2, flip=True, turn=20, colour=0.4, grey=0.2)
    assert torch.allclose(augment(images, middle(images)), images, atol=1e-4)


def test_crops_alone_keep_colour_and_orientation():
    ramp = torch.linspace(0, 1, 16).expand(50, 3, 16, 16) * torch.tensor([1, 0.5, 0.25]).view(
        3, 1, 1
    )
    crops = Augment(full=False, flip=True, turn=90, colour=0.9, grey=1)(
        ramp, lambda n: torch.rand(50, n)
    )
    assert (crops.diff(dim=3) >= -1e-6).all()
    assert torch.allclose(crops[:, 1], crops[:, 0] / 2, atol=1e-6)


def test_image_patch_gives_f_the_whole_image_and_g_a_part():
    rows = Rows(torch.arange(256, dtype=torch.uint8).view(1, 16, 16, 1))
    x, u = ImagePatch(Augment(area=(0.25, 0.25), size=0.5))(rows, middle(rows))
    assert torch.allclose(u, x[:, :, 4:12, 4:12], atol=1e-5)


def test_a_hole_takes_the_mean_colour_and_leaves_the_rest():
    images = torch.rand(3, 3, 32, 32)
    expected = images.clone()
    expected[:, :, 12:20, 12:20] = images.mean((2, 3), keepdim=True)
    assert torch.allclose(Augment(area=(1, 1), hole=0.25)(images, middle(images)), expected)
    assert Augment(area=(1, 1), hole=0.25, full=False)(images, middle(images)).equal(images)


def test_a_crop_of_the_whole_area_moves_whole_pixels_and_blurs_nothing():
    images = torch.rand(50, 3, 32, 32)
    moved = Augment(area=(1, 1), shift=0.06)(images, lambda n: torch.rand(50, n))
    moves = set()
    for image, inner in zip(images, moved[:, :, 2:30, 2:30], strict=True):
        places = itertools.product(range(5), repeat=2)
        (move,) = ((a, b) for a, b in places if image[:, a : a + 28, b : b + 28].equal(inner))
        moves.add(move)
    assert len(moves) > 10
