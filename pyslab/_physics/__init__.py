"""Bodies, friction laws and experiments, and the edges and contacts that hold a body."""
