"""Adapters for scikit-gstat, GSTools and PyKrige: the only users of their private names."""
