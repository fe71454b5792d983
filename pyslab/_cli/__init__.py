"""The `pyslab` command."""
