"""One module for each item of the reproduction, written on the public API.

Each has a `TITLE` and three functions. `measure` runs studies and returns tables, on every rank;
`judge` scores the tables; `draw` makes the figure.
"""
