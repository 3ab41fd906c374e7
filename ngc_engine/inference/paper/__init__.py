"""Uematsu and Yamagata's statistics and thresholds, as published."""
