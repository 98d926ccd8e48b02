"""A finite mixture: each unit is from one of several populations, and nothing says which."""

# Whoever has the distribution, even in a worker process, must also get its likelihood.
from smweibull.models.mixture import likelihood as likelihood
