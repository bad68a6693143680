"""The recommended model: several estimates, mixed in the shares that best predict hidden holes."""
