"""Tools for development. ``python -m scripts.benchmark`` runs the benchmarks."""
