"""Reads what users write: numbers with units, text files and tables."""
