"""Fits settings to measurements."""
