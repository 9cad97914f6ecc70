import subprocess
import sys

import pytest

from tests.helpers import ROOT

SCRIPT = """
import sys, numpy as np, fmca
x = np.random.default_rng(0).normal(size=(300, 1))
fmca.FMCA(3).fit(x, x**2).save(sys.argv[1])
fmca.load(sys.argv[1])
fmca.independence_test(x, x**2)
fmca.mutual_information(x, x > 0)
fmca.screen(np.c_[x, x**2])
fmca.MarkovAggregation(2, soft=True).fit(x, x**2)
print(*sys.modules)
"""
EXPERIMENTS = ("baselines", "data", "evaluation", "modules", "references", "runs")


@pytest.mark.slow
def test_the_estimator_imports_nothing_of_the_experiments(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "model"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    loaded = set(done.stdout.decode().split())
    assert "fmca.inference.spectrum.neural" in loaded, done.stderr
    assert not loaded & {"hydra", "lightning", *(f"fmca.{name}" for name in EXPERIMENTS)}
