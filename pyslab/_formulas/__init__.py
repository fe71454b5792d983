"""Formulas that users write. They are data: nothing in them is ever run as code."""
