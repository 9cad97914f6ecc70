"""The estimator on two real tables, against linear methods."""

import numpy as np
import pandas as pd
import torch
from sklearn.linear_model import LinearRegression

import fmca
from fmca.core.decomposition import decompose
from fmca.core.dependence import ratio_score
from fmca.core.moments import Moments
from fmca.data.base import data_folder
from fmca.errors import InputError
from fmca.tables.series import past_windows
from scripts.benchmarks.measuring import Report


def _table(name: str) -> pd.DataFrame:
    path = data_folder() / "tables" / name
    if not path.exists():
        raise InputError(f"{path} is missing. docs/data.md says what it is.")
    return pd.read_csv(path)


def mfeat_scores() -> tuple[float, float]:
    """The held-out scores of FMCA and of linear CCA, on a random fifth of the digits."""
    frame = _table("mfeat.csv").sample(frac=1, random_state=0)
    x, u = (frame.filter(like=view).to_numpy(copy=True) for view in ("fou_", "kar_"))
    ours = fmca.FMCA(verbose=False).fit(x[400:], u[400:]).score(x[:400], u[:400])
    f, g = torch.from_numpy(x), torch.from_numpy(u)
    linear = decompose(Moments.of(f[400:], g[400:]), components=10)
    return ours, ratio_score(linear.spectrum, linear.f(f[:400]), linear.g(g[:400])).item()


def laser_errors(lag: int = 10) -> tuple[float, float]:
    """The normalised squared errors of FMCA and of linear autoregression, on the last fifth."""
    series = _table("santafe_laser.csv").iloc[:, -1].to_numpy(float)
    cut = len(series) * 4 // 5
    ours = fmca.FMCA(lag=lag, verbose=False).fit(series[:cut], series[:cut]).predict(series)[cut:]
    windows = past_windows(series[:, None], lag)
    linear = (
        LinearRegression().fit(windows[: cut - lag], series[lag:cut]).predict(windows[cut - lag :])
    )
    first, second = (
        float(np.mean((guess - series[cut:]) ** 2) / series[cut:].var()) for guess in (ours, linear)
    )
    return first, second


def real_tables() -> Report:
    """Both."""
    report = Report(
        "Real tables",
        "mfeat: `fou_*` against `kar_*`, the score at 10 components on a random fifth. Santa Fe "
        "laser: one step ahead from 10 lags, the squared error over the variance on the last "
        "fifth.",
        ["task", "FMCA", "linear"],
    )
    scores, errors = mfeat_scores(), laser_errors()
    report.rows += [
        ["mfeat, score", *(f"{v:.3f}" for v in scores)],
        ["laser, error", *(f"{v:.4f}" for v in errors)],
    ]
    report.target(
        "Beats linear CCA", scores[0] > scores[1], "{:.2f} against {:.2f}".format(*scores)
    )
    report.target(
        "Under a quarter of linear autoregression's error",
        errors[0] < errors[1] / 4,
        f"{errors[0] / errors[1]:.2f} of it",
    )
    return report
