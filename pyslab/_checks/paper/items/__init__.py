"""One module for each item of the reproduction, written on the public API; see `Suite`."""
