"""Competing failure modes: a unit fails by whichever independent cause comes first."""

# Whoever has the distribution, even in a worker process, must also get its likelihood.
from smweibull.models.competing import likelihood as likelihood
