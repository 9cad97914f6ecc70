"""Measuring what a pair of networks has learned."""
