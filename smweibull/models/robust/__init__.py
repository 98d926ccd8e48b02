"""Robust regression on the Weibull plot."""
