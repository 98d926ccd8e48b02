"""The ``smweibull`` command, a thin layer on the library.

`arguments` parses the command line, and `running` does the rest: `inputs` turns the file and the
flags into a model's arguments, one of the `commands` analyses them, and `output` writes the result.
"""

from collections.abc import Sequence

from smweibull.cli.arguments import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Bad input prints one message and gives the exit status 2."""
    options = build_parser().parse_args(argv)
    try:
        # Help and errors of usage have ended by now, without waiting for the library to load.
        from smweibull.cli.running import run

        return run(options)
    except KeyboardInterrupt:
        return 130
