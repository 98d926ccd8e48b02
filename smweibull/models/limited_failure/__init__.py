"""A limited failure population, in which only a fraction of the units can ever fail."""

# Whoever has the distribution, even in a worker process, must also get its likelihood.
from smweibull.models.limited_failure import likelihood as likelihood
