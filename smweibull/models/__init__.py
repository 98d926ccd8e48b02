"""One statsmodels Model to a file."""
