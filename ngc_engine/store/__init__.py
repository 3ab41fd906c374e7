"""Bytes on disk: raw vintages and intermediate results."""
