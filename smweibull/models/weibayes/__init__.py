"""The Weibull with a known shape, which needs no failures."""
