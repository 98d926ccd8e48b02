"""Batched numerical tools that know nothing of statistics."""
