"""Compiled solvers, which know nothing of the procedures that use them."""
