"""Laying block models, and summing them up."""
