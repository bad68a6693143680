"""Sequential Gaussian simulation (`gaussian`), and the `spatial_bootstrap`."""
