"""Results classes in the manner of statsmodels, and the parts that a model composes them of."""
