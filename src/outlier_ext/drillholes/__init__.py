"""Drillholes: their tables, their paths and their composites."""
