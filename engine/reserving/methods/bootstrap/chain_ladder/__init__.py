"""The bootstrap that refits by the chain ladder: all of `odp`, and the full Poisson model of `glm`."""
