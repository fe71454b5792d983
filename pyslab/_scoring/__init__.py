"""Runs a suite of items, and scores their claims: the paper's, or the benchmarks'."""
