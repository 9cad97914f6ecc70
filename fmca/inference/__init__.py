"""Folds, cross-fitting, the choice of a basis, intervals and permutation tests."""
