"""Confidence bounds: one method to a file, and the one table of them."""
