"""The results of the paper, redone and scored."""
