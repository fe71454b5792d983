"""Studies: many runs, shared out over MPI ranks and gathered in one file."""
