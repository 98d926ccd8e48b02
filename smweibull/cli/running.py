"""Running a command, and printing its result, its warnings or its error."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from argparse import Namespace
from functools import partial

from smweibull.cli import output
from smweibull.cli.arguments import in_flags
from smweibull.cli.commands.basis import basis
from smweibull.cli.commands.compare import compare
from smweibull.cli.commands.fit import fit
from smweibull.cli.commands.forecast import forecast
from smweibull.cli.commands.groups import by_group
from smweibull.cli.commands.plan import plan
from smweibull.cli.inputs.columns import load
from smweibull.cli.output import CommandResult
from smweibull.errors import NoEstimateError
from smweibull.reporting.report import one_line

_COMMANDS_WITH_DATA = {"fit": fit, "basis": basis, "compare": compare, "forecast": forecast}


def _compute(options: Namespace) -> tuple[CommandResult, list[str]]:
    """The command's result, and the notes on how the file was read."""
    if options.command == "plan":
        return plan(options), []
    units, source = load(options)
    command = partial(_COMMANDS_WITH_DATA[options.command], options)
    result = by_group(command, units) if source.has("by") else command(units)
    result.record["columns"] = source.record
    return result, source.notes


def _warning_texts(
    caught: list[warnings.WarningMessage], result: CommandResult, command: str, kind: str
) -> list[str]:
    """The distinct warnings. For JSON and CSV, which have no notes, they include the report's."""
    texts = list(dict.fromkeys(in_flags(warning.message, command) for warning in caught))
    if kind in ("json", "csv") and command != "basis":
        in_report = re.findall(r"(?m)^WARNING: (.*)", result.report.extra_txt or "")
        texts += [note for note in in_report if note not in texts]
    return texts


def _error_text(error: Exception, caught: list[warnings.WarningMessage], command: str) -> str:
    messages: list[BaseException | str] = [error]
    if isinstance(error, OSError) and error.filename:
        messages = [f"{error.filename}: {error.strerror}"]
    if isinstance(error, NoEstimateError):  # a misread column is the likeliest reason
        messages += [warning.message for warning in caught]
    return (
        one_line(" ".join(in_flags(message, command) for message in messages)) or "Out of memory."
    )


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    caught: list[warnings.WarningMessage] = []
    try:
        output.check_paths(options.file, options.output, options.plot)
        kind = options.format or output.format_for(options.output)
        with warnings.catch_warnings(record=True, action="always") as caught:
            warnings.simplefilter("ignore", DeprecationWarning)  # those are for programmers
            result, notes = _compute(options)
            files = {options.plot: output.plot_bytes(result, options.plot)} if options.plot else {}
        result.report.extra_txt = in_flags(result.report.extra_txt or "", options.command)
        warning_texts = _warning_texts(caught, result, options.command, kind)
        text = output.render(result, kind, notes, warning_texts)
        if options.output:
            files[options.output] = text.encode()
        output.write_whole(files)
        for warning in warning_texts:
            print(f"smweibull: warning: {one_line(warning)}", file=sys.stderr)
        if kind == "csv":  # a table has no place for the notes
            for note in notes:
                print(f"smweibull: {one_line(note)}", file=sys.stderr)
        if not options.output:
            print(text, end="", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"smweibull: error: {_error_text(error, caught, options.command)}", file=sys.stderr)
        return 2
    return 0
