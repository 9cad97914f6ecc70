"""The benchmarks, and the peers and test data that they use."""
