"""Sequential Gaussian simulation and the spatial bootstrap."""
