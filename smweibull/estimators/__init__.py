"""Estimators that have options."""
