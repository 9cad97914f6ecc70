import gc
import os

# Two test processes share the cores. This must come before torch loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The expected values are the CPU's, also on a machine with a GPU and in the processes we start.
os.environ["FMCA_ACCELERATOR"] = "cpu"

import numpy as np
import pytest
import torch

from fmca.data.base import data_folder


def pytest_collection_finish():
    gc.freeze()  # Or every full collection walks through all that the imports made.
    gc.set_threshold(50_000)  # Hydra and matplotlib make very many small objects.


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def real():
    """The path of a real data file, or a skip."""

    def find(name):
        path = data_folder() / name
        if not path.exists():
            pytest.skip(f"needs {name} in the data folder (FMCA_DATA)")
        return path

    return find
