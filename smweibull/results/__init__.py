"""What a fit answers, in the manner of statsmodels."""
