"""Ways to find outliers, in the histogram and in space."""
