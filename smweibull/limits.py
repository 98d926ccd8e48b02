"""Limits on the size of a request. Each is far above real use, and is checked before the work."""

from smweibull.errors import DataError
from smweibull.remedies import in_python

MOST_DRAWS = 10**7  # resamples, points of a posterior, and replicates that are all kept
MOST_REPLICATES = 10**9  # of a study, which keeps only sums
MOST_UNITS = 10**7  # that are made one by one, from counts or by a design
MOST_VALUES = 10**9  # in a formula's matrix, or in a batch of samples
MOST_IN_A_SET = 10_000
MOST_COLUMNS = 2000
MOST_BINS = 10_000
MOST_GROUPS = 10_000  # that the command fits one by one
MOST_BATCHES = 1000  # or conditions, of a material

# The limits on a file. Real life tests are a thousand times smaller.
MOST_BYTES = 200 * 2**20
MOST_CELLS = 50_000_000
MOST_FILE_COLUMNS = 16_384

_SMALLER_FILE = (
    "Save only the rows and columns that you need"
    + in_python(", or read it with pandas and pass its columns to a model")
    + "."
)


def check_limit(count: float, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise DataError(f"That takes {count:,.0f} {what}, and the limit is {most:,}. " + remedy)


def check_bytes(size: int, what: str = "file") -> None:
    if size > MOST_BYTES:
        raise DataError(f"The {what} is over the limit of {MOST_BYTES >> 20} MiB. " + _SMALLER_FILE)


def check_cells(cells: int, columns: int = 1) -> None:
    if cells > MOST_CELLS or columns > MOST_FILE_COLUMNS:
        raise DataError(
            f"The table is over the limit of {MOST_CELLS:,} cells or {MOST_FILE_COLUMNS:,} "
            "columns, empty ones included. " + _SMALLER_FILE
        )
