"""Reads and writes HDF5 files. A result is never changed in place, so HDF5's locks are not used."""
