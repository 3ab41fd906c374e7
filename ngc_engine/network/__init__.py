"""The result, its exports and comparisons."""
