"""A class for each solver, which holds its settings and knows its state; see fortran/solvers."""
