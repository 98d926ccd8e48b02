"""Whatever the command advises, it can do."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import pytest

from smweibull.cli import main
from tests import surface

FILE = """\
h,s,code,half,zero,x,lot,up,on,off,mixed,same,minus,gappy,id
150,1,2,0.5,0,1,A,200,2024-01-01,2024-02-01,1 h,5,-1,1,a
290,1,2,1.5,3,2,A,300,2024-01-01,2024-01-01,2 h,5,2,,b
430,0,1,2.5,5,3,B,,2024-01-01,2024-04-01,9 min,5,3,,c
610,1,2,1.0,8,4,A,700,2024-01-01,2024-06-01,4 h,5,4,,d
900,0,1,2.0,9,5,B,,2024-01-01,,5 h,5,5,,e
"""
PYTHON = re.compile(
    r"(?<![-\w])(?<!--fixed )(?<!--at )(?<!--where )[a-z_]+=\S|\w\(\)|\b(pd|np|sw)\.| == |data\["
    r"|Surv\(|maxiter|start_params|freq_weights|exog|endog|n_resamples|read_data|\bpass\b(?!/)"
    r"|the '\w+' option|'(upper|status|entry)'"
)
FAILING = [
    *(
        f"fit t.csv --time h {flags}"
        for flags in [
            "--status code",
            "--status x",
            "--status gappy",
            "--status s --upper x",
            "--suspensions zero --upper up",
            "--status s --censored s",
            "--failed 1",
            "--counts lot",
            "--counts minus",
            "--counts half --method exact",
            "--removals half",
            "--upper x",
            "--upper up --estimator rank",
            "--entry up",
            "--weights minus",
            "--weights half --estimator rank",
            "--resolution -1",
            "--right-truncation 200",
            "--right-truncation 1000 --status s",
            "--rank x",
            "--rank x --set-size code",
            "--rank x --set-size same --entry x",
            "--status s --method exact",
            "--status s --estimator moments",
            "--fixed slope=2",
            "--fixed shape=-1",
            "--family gamma --estimator rank",
            "--family weibull3 --status s --method exact",
            "--unit hours",
            "--unit furlongs",
            "--at x=1",
            "--reliability soon",
            "--covariate same",
            "--covariate id",
            "--covariate on",
            "--covariate h",
            "--covariate x --life B1",
            "--covariate x --at x=big",
            "--covariate x --at x=1 --at x=2",
            "--covariate lot --at lot=Z",
            "--covariate x --estimator rank",
            "--covariate x --method exact",
            "--covariate lot --status s",
            "--covariate lot --covariate code",
            "--power zero",
            "--arrhenius lot",
            "--arrhenius minus --temperature-unit K",
            "--by id",
            "--suspensions zero",
            "--suspension-counts x",
            "--encoding utf-32",
            "--delimiter ab",
            "--header 99",
            "--footer -1",
        ]
    ),
    *(f"fit t.csv --time {name}" for name in ("minus", "same", "lot", "on", "mixed")),
    "fit t.csv",
    "fit t.csv --start on",
    "fit t.csv --start on --end off",
    "fit t.csv --start on --end off --as-of soon",
    "fit t.csv --start on --end off --as-of 2024-03-01",
    "fit t.csv --start off --end on --as-of 2024-12-31",
    "basis t.csv --time h --covariate x",
    "basis t.csv --time h --kind A --p 0.2",
    "basis t.csv --time h --p 10",
    "compare t.csv --time same --family weibull",
    "compare t.csv --time h --covariate x --plot p.png",
]
# These succeed, with notes or warnings.
WITH_WARNINGS = [
    "fit t.csv --time h --method wald",
    "fit t.csv --time gappy --fixed shape=1",
    "fit t.csv --time up --status s --method wald",
    "fit t.csv --time h --status s --family weibull3",
    "basis t.csv --time h --status s",
    "compare t.csv --time h --status s --family gamma --estimator rank --estimator mle",
]


@pytest.mark.parametrize("line", FAILING + WITH_WARNINGS)
def test_no_advice_is_for_python_alone(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(FILE, encoding="utf-8")
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.redirect_stdout(said):
        assert main(shlex.split(line)) == (2 if line in FAILING else 0)
    text, flags = " ".join(said.getvalue().split()), surface.command()
    assert PYTHON.findall(text) == [], text
    for other, flag in re.findall(r"(?:smweibull (fit) |(?<!-))(--[a-z][a-z-]*)", text):
        assert f"{other or line.split()[0]} {flag}" in flags, text


def test_a_plot_of_vast_counts(run):
    file = "h,n\n120,1000000000000\n340,2000000000000\n500+,5\n"
    run("fit t.csv --counts n --method wald --plot p.png", file=file)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
