"""Outlier treatments, one method to a file."""
