"""One run from start to file: recording, checkpoints, stopping and branching."""
