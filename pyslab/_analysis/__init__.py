"""Measurements, as pure functions of arrays."""
