"""Keeps the ``_target_`` paths working that configurations of the first release name."""

from fmca.baselines.estimator import cross_fitted, cross_fitted_trips

__all__ = ["cross_fitted", "cross_fitted_trips"]
