"""Panels with a known network, and scores against it."""
