"""The command line's flags, and the library's advice in terms of them."""

from __future__ import annotations

import argparse
import re
from collections.abc import Collection
from functools import cache
from typing import Any, NoReturn

from smweibull import __version__
from smweibull.remedies import Message, Remedy

# The names that options take are spelled out here, so that help need not load the library. A test
# checks them against it.
EXAMPLES = (
    "aarset", "armature_bars", "bearing_cage", "capacitors", "circuits", "fans", "fluid",
    "fluid_progressive", "heart", "jute", "jute_ranked_sets", "motorettes", "shock_absorbers",
    "turbine_wheels",
)  # fmt: skip
ESTIMATORS = (
    "mle", "mle-unbiased", "amle", "mps", "pivot", "rank", "huber", "tukey", "hampel", "lse",
    "wlse", "moments", "menon", "mml",
)  # fmt: skip
FAMILIES = (
    "weibull", "exponential", "weibull3", "inverse_weibull", "log_weibull", "flexible_weibull",
    "exponentiated_weibull", "marshall_olkin_weibull", "weibull_geometric", "odd_weibull",
    "gamma_weibull", "lognormal", "gamma", "loglogistic", "normal",
)  # fmt: skip
METHODS = (
    "best", "exact", "simulated", "rstar", "rstar-sandwich", "pivot", "profile", "bootstrap-t",
    "bca", "percentile", "weibayes", "posterior", "wald", "wald-linear",
)  # fmt: skip
MODELS = (
    "auto", "normal", "weibull", "lognormal", "nonparametric", "anova", "pooled-sd", "pooled-cv",
)  # fmt: skip
ORDERS = ("dmy", "mdy", "ymd")
SCALES = ("C", "K", "F")

_SIDES = ("two-sided", "lower", "upper")
# The library's options whose flags have other names. The command's --kind is something else.
_FLAG_FOR_OPTION = {"freq_weights": "counts", "exog": "at", "kind": ""}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"smweibull: error: {message}. See '{self.prog} --help'.\n")


def _name_and_value(text: str) -> str:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return text


def share(text: str) -> float:
    """Parse 0.9 or 90%. argparse quotes this function's name when it refuses anything else."""
    return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)


def _add_choice(group: Any, flag: str, choices: Collection[str], **options: Any) -> None:
    group.add_argument(
        flag, choices=list(choices), metavar="NAME", help=", ".join(choices), **options
    )


def _add_repeatable(group: Any, flag: str, metavar: str, meaning: str) -> None:
    kind = _name_and_value if "=" in metavar else str
    help = f"{meaning}; may be repeated"
    group.add_argument(flag, type=kind, action="append", default=[], metavar=metavar, help=help)


def _add_data(parser: argparse.ArgumentParser, predicts: bool, returns: bool) -> None:
    """Add the flags that name a file and its columns, and those of the output."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file", nargs="?", help="a CSV, text, xlsx, xls or ods file; - for standard input"
    )
    _add_choice(source, "--example", EXAMPLES)
    columns = parser.add_argument_group("columns (in any case)")
    for flag, meaning in {
        "--time": "times or strengths; 250+ and >250 are suspensions, and <10 failed by 10",
        "--status": "which units failed: 1/0, F/S, yes/no, or such words as failed, left or right",
        "--censored": "instead of --status, a column that says yes or 1 for a suspension",
        "--mode": "each failure's cause, for competing modes; without --status, blank if running",
        "--suspensions": "times of units still running, beside a --time of failures",
        "--counts": "units in each row",
        "--suspension-counts": "units still running at each time, beside --counts of failures",
        "--weights": "sampling weights, which give sandwich errors",
        "--removals": "units withdrawn at each failure of a progressive test",
        "--upper": "upper ends of intervals; empty while a unit is still running",
        "--entry": "ages at which observation began",
        "--id": "rows with one label are episodes of one unit, each from --entry to --time",
        "--right-truncation": "ages by which units had to fail to be in the data; or one age",
        "--size": "lengths, areas or volumes of specimens; --at COLUMN=VALUE gives the part's",
        "--rank": "ranks in ranked sets",
        "--set-size": "sizes of those sets",
    }.items():
        columns.add_argument(flag, metavar="COLUMN", help=meaning)
    if returns:
        meaning = "units shipped, in a table whose later columns are each period's warranty returns"
        columns.add_argument("--returns", metavar="COLUMN", help=meaning)
    _add_repeatable(
        columns,
        "--failed",
        "VALUE",
        "a --status or --mode that is a failure; all others are suspensions",
    )
    _add_repeatable(columns, "--where", "COLUMN=VALUE", "use only these rows")
    columns.add_argument(
        "--resolution", type=float, metavar="STEP", help="the step to which times were rounded"
    )
    columns.add_argument("--unit", help="convert dates, durations and values like '90 min' to this")
    dates = parser.add_argument_group("ages from dates, in days unless --unit is given")
    dates.add_argument(
        "--start", metavar="COLUMN", help="when each unit began; or one date for all"
    )
    dates.add_argument("--end", metavar="COLUMN", help="when it ended; empty while it is running")
    dates.add_argument("--as-of", metavar="DATE", help="the date that the records reach")
    dates.add_argument("--date-order", choices=ORDERS, help="for dates such as 03/04/2024")
    terms = parser.add_argument_group("regression of the log of life")
    for flag, meaning in {
        "--covariate": "a linear term or, if it holds text, a factor",
        "--factor": "a factor, even if its levels are numbers",
        "--arrhenius": "a temperature, in Celsius unless the file shows otherwise; its "
        "coefficient is the activation energy in eV",
        "--power": "a stress, of which life is a power",
    }.items():
        _add_repeatable(terms, flag, "COLUMN", meaning)
    terms.add_argument(
        "--temperature-unit",
        choices=list(SCALES),
        type=str.upper,
        help="of --arrhenius and its --at",
    )
    if predicts:
        _add_repeatable(
            terms, "--at", "COLUMN=VALUE", "the use condition: a value for each covariate"
        )
        _add_repeatable(columns, "--by", "COLUMN", "analyse each group of rows on its own")
    reading = parser.add_argument_group("reading an ambiguous file")
    reading.add_argument("--sheet", help="a sheet's name, or its number from 1")
    reading.add_argument("--encoding", help="such as cp1254")
    reading.add_argument("--delimiter", help="one character, tab or space")
    reading.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    reading.add_argument("--header", type=int, metavar="LINE", help="the line of names; 0 for none")
    reading.add_argument("--footer", type=int, metavar="ROWS", help="closing rows to skip")
    _add_repeatable(reading, "--missing", "VALUE", "a code for a missing value, such as -999")
    reading.add_argument("--hidden", choices=["include", "skip"], help="a sheet's hidden rows")
    _add_output(parser)


def _add_output(parser: argparse.ArgumentParser, plots: bool = True) -> None:
    writing = parser.add_argument_group("output")
    formats = ["text", "json", "csv", "latex", "html"]
    writing.add_argument("--format", choices=formats, help="by default text, or as --output ends")
    writing.add_argument("--output", metavar="FILE", help="write the report here")
    if plots:
        writing.add_argument("--plot", metavar="FILE", help="write a Weibull plot: png, svg or pdf")


def _add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shape", type=float, required=True, help="the Weibull shape to plan for")
    parser.add_argument(
        "--confidence", type=share, help="by default 0.9 for a demonstration, and 0.95 for a size"
    )
    demonstration = parser.add_argument_group("a demonstration test")
    demonstration.add_argument(
        "--reliability", type=share, help="the share that must survive one life"
    )
    demonstration.add_argument("--units", type=int, metavar="N", help="find the length for so many")
    demonstration.add_argument(
        "--lives", type=float, help="find the units for a test this many lives long"
    )
    demonstration.add_argument(
        "--failures", type=int, metavar="N", help="the most allowed; 0 by default"
    )
    sample_size = parser.add_argument_group("a sample size")
    sample_size.add_argument("--scale", type=float, help="the Weibull scale to plan for")
    sample_size.add_argument("--time", type=float, help="when the test stops; by default, all fail")
    sample_size.add_argument("--life", metavar="B10", help="what to estimate; B10 by default")
    sample_size.add_argument(
        "--factor", type=float, help="from the estimate to a bound; 1.5 by default"
    )
    _add_output(parser, plots=False)
    parser.set_defaults(file=None, plot=None)


def _add_model(parser: argparse.ArgumentParser, methods: Collection[str] = METHODS) -> None:
    _add_choice(parser, "--family", FAMILIES, default="weibull")
    _add_choice(parser, "--estimator", ESTIMATORS, default="mle")
    _add_choice(parser, "--method", methods)
    parser.add_argument("--confidence", type=share, default=0.95, help="0.95 by default")
    _add_repeatable(parser, "--fixed", "NAME=VALUE", "as in shape=2")


def _add_causes(parser: argparse.ArgumentParser) -> None:
    causes = parser.add_argument_group("more than one cause (see also --mode)")
    causes.add_argument("--limited", action="store_true", help="only a fraction can ever fail")
    causes.add_argument("--components", type=int, metavar="N", help="a mixture of N populations")


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, _Parser]]:
    """The parser of the whole command line, and that of each command."""
    parser = _Parser(
        prog="smweibull", description="Weibull analysis of a file of lives or strengths."
    )
    parser.add_argument("--version", action="version", version=f"smweibull {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a distribution, and bound its B-lives")
    _add_model(fit)
    fit.add_argument("--side", choices=_SIDES, default="two-sided")
    fit.add_argument("--life", action="append", metavar="B10", help="a B-life; may be repeated")
    _add_repeatable(fit, "--reliability", "TIME", "the fraction that survives to this time")

    basis = commands.add_parser("basis", help="an A- or B-basis value, with its checks")
    _add_model(basis)
    basis.add_argument("--kind", choices=["A", "B"], type=str.upper, default="B")
    basis.add_argument("--p", type=share, help="another quantile, as the fraction below it")
    basis.add_argument("--batch", metavar="COLUMN", help="batches, to check that they agree")

    _add_choice(basis, "--model", MODELS)
    basis.add_argument("--condition", metavar="COLUMN", help="for a value in each environment")
    basis.add_argument("--modified-cv", action="store_true", help="raise a CV that is below 8%%")

    compare = commands.add_parser("compare", help="rank families by AIC")
    _add_choice(compare, "--family", FAMILIES, action="append")
    _add_choice(compare, "--estimator", ESTIMATORS, action="append")

    forecast = commands.add_parser(
        "forecast", help="failures to come among the units still running"
    )
    _add_model(forecast, ["best", "bootstrap", "plug-in"])
    forecast.add_argument(
        "--horizon",
        action="append",
        required=True,
        metavar="TIME",
        help="how much longer each unit runs; may be repeated",
    )
    forecast.add_argument("--max-age", type=float, metavar="AGE", help="as at a warranty's end")
    forecast.add_argument("--units", type=int, metavar="N", help="forecast for so many others")
    forecast.add_argument("--age", type=float, help="the age of those; new by default")
    forecast.add_argument("--side", choices=_SIDES, default="two-sided")

    for command in (fit, basis, compare, forecast):
        _add_causes(command)
        _add_data(command, predicts=command is not compare, returns=command is not basis)
    _add_plan(commands.add_parser("plan", help="a demonstration test, or a sample size"))
    return parser, commands.choices


def build_parser() -> argparse.ArgumentParser:
    return _parsers()[0]


@cache
def _flags_of(command: str) -> set[str]:
    return set(re.findall(r"--[a-z-]+", _parsers()[1][command].format_usage()))


def in_flags(message: BaseException | str, command: str = "fit") -> str:
    """A message of the library's, with its remedies written as flags.

    Each remedy becomes a flag of this command if it has one, and otherwise a flag of fit.
    """

    def as_flag(remedy: Remedy) -> str:
        if remedy.option is None:
            return ""
        flag = f"--{_FLAG_FOR_OPTION.get(remedy.option, remedy.option)}".replace("_", "-")
        if flag not in _flags_of(command):
            if flag not in _flags_of("fit"):
                return remedy.text
            flag = f"smweibull fit {flag}"
        *others, last = remedy.values or ("",)
        values = f"{', '.join(others)} or {last}" if others else last
        return f"{flag} {values}".rstrip()

    return Message.of(message).spelled(as_flag)
