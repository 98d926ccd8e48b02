"""How much may be asked. Each limit is far above real use, and is checked before the work."""

from smweibull.errors import DataError

MOST_DRAWS = 10**7  # resamples, points of a posterior, and replicates that are all kept
MOST_REPLICATES = 10**9  # of a study, which keeps only sums
MOST_UNITS = 10**7  # that are made one by one, from counts or by a design
MOST_VALUES = 10**9  # in a formula's matrix, or in a batch of samples
MOST_IN_A_SET = 10_000
MOST_COLUMNS = 2000
MOST_BINS = 10_000
MOST_GROUPS = 10_000  # that the command fits one by one
MOST_BATCHES = 1000  # or conditions, of a material


def check_limit(count: float, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise DataError(f"That takes {count:,.0f} {what}, and the limit is {most:,}. " + remedy)
