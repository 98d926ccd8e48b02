"""Ranked set samples."""
