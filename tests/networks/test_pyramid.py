import torch

from fmca.data.base import Data, Rows
from fmca.networks.pyramid import SummedPyramid
from fmca.runs.assembly import assemble
from tests.helpers import compose


def test_the_tents_of_each_lattice_sum_to_1_and_reproduce_a_plane():
    points = torch.rand(500, 2)
    pyramid = SummedPyramid(2, [4, 7], channels=2)
    pyramid.measure(points)
    along = torch.cat([torch.arange((n + 1) ** 2) % (n + 1) / n for n in (4, 7)])
    pyramid.values.data = torch.stack([torch.ones_like(along), along]) / len(along) ** 0.5
    expected = torch.stack([torch.ones(500), pyramid._ranks(points)[:, 0]], 1)
    torch.testing.assert_close(pyramid(points), 2 * expected)


def test_the_taxi_networks_start_as_twins_with_weights_of_their_own():
    trips = Rows(torch.rand(300, 2), torch.rand(300, 2))
    module = assemble(compose(["experiment=taxi"]), Data(trips, trips)).module.eval()
    assert module.f(trips.x).equal(module.g(trips.x))
    assert not set(module.f.parameters()) & set(module.g.parameters())
