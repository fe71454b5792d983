"""The model in motion: the kernel, what it is given, and the engine that calls it."""
