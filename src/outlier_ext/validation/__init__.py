"""Cross-validation, scores, and treatments compared."""
