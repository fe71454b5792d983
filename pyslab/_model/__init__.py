"""The model in motion: the kernel, its state, and the experiments that set it up."""
