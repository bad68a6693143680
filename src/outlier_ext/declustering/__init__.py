"""Representative weights and distributions from preferential samples."""
