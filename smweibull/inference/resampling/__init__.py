"""Repeating an experiment, and fitting what comes of it."""
