"""`pyslab verify`: the community's benchmarks, and exact results."""
