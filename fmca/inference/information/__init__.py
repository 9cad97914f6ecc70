"""Mutual information, from critics."""
