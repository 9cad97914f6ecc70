import sys

import numpy as np

from fmca.bases.trees import tree_of
from fmca.hardware.machine import denormals


def test_indicators_have_neighbours_where_denormals_are_flushed():
    points = np.eye(40)
    with denormals(flushed=True):
        flushed = sys.float_info.min / 2
        assert tree_of(points).query(points)[1].tolist() == list(range(40))
        assert sys.float_info.min / 2 == flushed
    assert sys.float_info.min / 2 > 0
