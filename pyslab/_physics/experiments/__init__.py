"""The experiments: a module each, and one registry."""
