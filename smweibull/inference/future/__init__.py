"""Prediction bounds: on the life of one new unit, or on the failures in a fleet."""
