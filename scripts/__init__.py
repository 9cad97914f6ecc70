"""Benchmarks. ``python -m scripts.benchmark`` runs them."""
