"""``python -m smweibull``."""

import sys

from smweibull.cli import main

if __name__ == "__main__":
    sys.exit(main())
