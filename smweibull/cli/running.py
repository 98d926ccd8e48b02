"""Running a command, and writing what it found."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from argparse import Namespace
from functools import partial

from smweibull.cli import commands, output
from smweibull.cli.advice import in_flags
from smweibull.cli.columns import load
from smweibull.cli.groups import by_group
from smweibull.cli.plan import plan
from smweibull.errors import NoEstimateError
from smweibull.reporting.report import one_line


def _answer(options: Namespace) -> tuple[output.Outcome, list[str]]:
    """With the notes on how the file was read."""
    if options.command == "plan":
        return plan(options), []
    units, ledger = load(options)
    command = partial(commands.COMMANDS[options.command], options)
    outcome = by_group(command, units) if ledger.has("by") else command(units)
    outcome.record["columns"] = ledger.record
    return outcome, ledger.notes


def run(options: Namespace) -> int:
    """The exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    spelled = partial(in_flags, command=options.command)
    caught: list[warnings.WarningMessage] | None = None
    try:
        output.check_paths(options.file, [options.output, options.plot])
        kind = options.format or output.format_for(options.output)
        with warnings.catch_warnings(record=True, action="always") as caught:
            warnings.simplefilter("ignore", DeprecationWarning)  # those are for programmers
            outcome, notes = _answer(options)
            files = {options.plot: output.picture(outcome, options.plot)} if options.plot else {}
        cautions = list(dict.fromkeys(spelled(each.message) for each in caught or ()))
        outcome.report.extra_txt = spelled(outcome.report.extra_txt or "")
        if kind in ("json", "csv") and options.command != "basis":  # no room for a report's notes
            stated = re.findall(r"(?m)^WARNING: (.*)", outcome.report.extra_txt)
            cautions += [note for note in stated if note not in cautions]
        text = output.render(outcome, kind, notes, cautions)
        output.write_whole(files | ({options.output: text.encode()} if options.output else {}))
        for caution in cautions:
            print(f"smweibull: warning: {one_line(caution)}", file=sys.stderr)
        for note in notes if kind == "csv" else ():  # a table has no room for them
            print(f"smweibull: {one_line(note)}", file=sys.stderr)
        if not options.output:
            print(text, end="", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError, MemoryError) as error:
        about_file = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}" if about_file else error  # type: ignore[union-attr]
        # A column that was misread is the likeliest reason for no estimate.
        doubts = [each.message for each in caught or () if isinstance(error, NoEstimateError)]
        shown = one_line(" ".join(map(spelled, [message, *doubts]))) or "Out of memory."
        print(f"smweibull: error: {shown}", file=sys.stderr)
        return 2
    return 0
