"""Censored lifetime regression, which the other models of independent lives extend."""
