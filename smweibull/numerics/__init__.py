"""Numerical tools for many problems at once, which know nothing of statistics."""
