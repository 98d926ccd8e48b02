"""The command line, against the library that it wraps."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import smweibull as sw
from tests.support import bundled, reference

HOURS, FAILED = [120, 340, 560, 800, 950, 1300], [1, 1, 0, 1, 0, 1]


@pytest.fixture(autouse=True)
def a_file(run):
    write("Hours,Failed", HOURS, FAILED)


def write(header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("t.csv").write_text("\n".join([header, *rows]), encoding="utf-8")


def expected(**options):
    return pytest.approx(sw.Weibull(HOURS, status=FAILED).fit(**options).params.to_dict())


@pytest.mark.slow
def test_from_a_file_to_a_plot_and_a_bound():
    line = "-m smweibull fit t.csv --time hours --status failed --plot w.png"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "B10" in done.stdout and "modified likelihood root" in done.stdout
    assert Path("w.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("words", ["0 1", "S F", "suspended Failed", "no YES", "FALSE true"])
def test_spellings_of_a_status(run, words):
    write("hours,state", HOURS, [words.split()[flag] for flag in FAILED])
    assert run("fit t.csv --time HOURS --status State --format json")["params"] == expected()


def test_other_ways_to_mark_suspensions(run):
    write("h,c", HOURS, [1 - flag for flag in FAILED])
    assert run("fit t.csv --censored c --format json")["params"] == expected()
    write("ÖMÜR", [f"{h}" if flag else f"{h}+" for h, flag in zip(HOURS, FAILED, strict=True)])
    assert run("fit t.csv --time ömür --format json")["params"] == expected()


def test_a_forgotten_status_and_a_dropped_row_are_pointed_out(run):
    write("hours,failed", [*HOURS, ""], [*FAILED, 1])
    found = run("fit t.csv --time hours --format json")
    assert found["dropped_rows"] == 1
    assert "--status" in found["warnings"][0] and "dropped" in found["warnings"][1]


def test_where_keeps_labels_apart_and_says_what_it_leaves(run):
    write("hours,lot", HOURS, ["1.1", "1.10", "1.1", "1.10", "", "2.0"])
    found = run("fit t.csv --time hours --where lot=1.10 --format json")
    assert found["nobs"] == 2 and "1.1 are left out" in found["warnings"][0]
    assert "empty lot: 1" in found["warnings"][1]
    line = "fit t.csv --time hours --where lot=2 --family exponential --format json"
    assert run(line)["params"] == {"scale": pytest.approx(1300)}


def test_advice_is_in_the_commands_own_words(run):
    assert "use --method best" in run("fit t.csv --status failed --method wald")
    assert "kind=" not in run("fit t.csv --status failed --estimator rank")
    assert "shape = 2" in run("basis t.csv --status failed --fixed shape=2")
    write("h", ["1.250", 980])
    assert "with --decimal" in run("fit t.csv", status=2)


def test_options_reach_the_library(run):
    line = "fit t.csv --time hours --status failed --format json"
    assert run(f"{line} --estimator rank")["params"] == expected(estimator="rank")
    assert run(f"{line} --fixed shape=2")["params"] == expected(fixed={"shape": 2})
    assert list(run(f"{line} --family lognormal")["params"]) == ["scale", "sigma"]
    lives = run(f"{line} --life B1,B50 --method wald --side lower --confidence 0.9")["lives"]
    life = sw.Weibull(HOURS, status=FAILED).fit().get_prediction(which="quantile", at=[0.01, 0.5])
    bounds = life.summary_frame(0.1, side="lower").ci_lower.tolist()
    assert [lives[name]["lower"] for name in ("B1", "B50")] == pytest.approx(bounds)
    assert lives["B1"]["upper"] is None


@pytest.mark.parametrize(("flag", "keyword"), [("counts", "freq_weights"), ("removals",) * 2])
def test_counts_and_removals(run, flag, keyword):
    write("h,k", HOURS, units := [3, 1, 2, 1, 1, 4])
    params = sw.Weibull(HOURS, **{keyword: units}).fit().params.to_dict()
    assert run(f"fit t.csv --{flag} k --format json")["params"] == pytest.approx(params)


@pytest.mark.parametrize("name", ["fans", "fluid_progressive", "turbine_wheels", "capacitors"])
def test_examples_bring_their_columns(run, name):
    params = bundled(name).fit().params.to_dict()
    assert run(f"fit --example {name} --format json")["params"] == pytest.approx(params)


@pytest.mark.slow
@pytest.mark.parametrize("name", sw.datasets.names())
def test_every_example_fits_and_draws(run, name):
    assert "shape" in run(f"fit --example {name} --method wald --plot w.svg")
    assert "<svg" in Path("w.svg").read_text(encoding="utf-8")


def test_basis(run):
    found = run("basis --example fluid --format json --plot w.pdf")
    with pytest.warns(sw.DiagnosticWarning):
        assert found["value"] == bundled("fluid").fit().basis("B").value
    assert "outlier" in found["warnings"][0]
    batches = run("basis --example jute --kind a --batch GAUGE_MM --format json")
    assert batches["p"] == 0.01 and "not run" not in str(batches["checks"])


def test_compare(run):
    found = run("compare --example aarset --family weibull --family odd_weibull --format json")
    assert [row["family"] for row in found["ranking"]] == ["odd_weibull", "weibull"]
    aic = reference("published")["aarset"]["weibull"]["aic"]
    assert found["ranking"][1]["aic"] == pytest.approx(aic, abs=0.01)
    assert "no best fit" in run("compare --example aarset --plot w.png")


@pytest.mark.parametrize("command", ["fit", "basis", "compare --family weibull"])
def test_every_format(run, command):
    line = f"{command} t.csv --time hours --status failed --format"
    assert len({len(row) for row in csv.reader(io.StringIO(run(f"{line} csv")))}) == 1
    assert "<table" in run(f"{line} html")
    assert r"\begin{tabular}" in run(f"{line} latex")
    assert run(f"{line} json")["params"] == expected()


def test_names_stay_text(run):
    name = "=<b>$x_1 & 50%\\input{a}"
    write(f"{name},k", HOURS, FAILED)
    line = "fit t.csv --status k --plot w.svg --format"
    assert "<b>" not in run(f"{line} html", "--time", name)
    assert "\\input{" not in run(f"{line} latex", "--time", name)
    write("open('made'),k", HOURS, FAILED)
    assert "open('made')" in run(f"{line} text", "--time", "open('made')")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit", "file --example"),
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit .", "directory"),
        ("fit t.csv --time hour", "'Hours' and 'Failed'"),
        ("fit t.csv --time hours+1", "not a column"),
        ("fit t.csv --time failed", "time zero"),
        ("fit t.csv --time hours --status hours", "status"),
        ("fit t.csv --status failed --method exact", "profile"),
        ("fit t.csv --status failed --estimator moments", "mle"),
        ("fit t.csv --status failed --family cauchy", "invalid choice"),
        ("fit t.csv --status failed --life B100", "B-life"),
        ("fit t.csv --status failed --confidence 95", "between 0 and 1"),
        ("fit t.csv --status failed --fixed shape=two", "shape"),
        ("fit t.csv --status failed --where failed=0", "fail"),
        ("fit t.csv --status failed --where failed=7", "No row"),
        ("fit t.csv --status failed --output w.xlsx", "cannot write xlsx"),
        ("basis t.csv --status failed --kind A --p 0.1", "either"),
        ("fit t.csv --status failed --plot w.doc", ".png"),
        ("fit t.csv --status failed --output no/such.txt", "folder"),
        ("compare t.csv --status failed --where failed=0", "fail"),
    ],
)
def test_bad_input_is_one_message(run, line, message):
    assert message in run(line, status=2)


def test_a_status_that_was_not_named(run):
    assert "Did you mean --status" in run("fit t.csv --format json")["warnings"][0]


def test_an_unknown_status_word(run):
    write("h,s", HOURS, "FFSFS?")
    assert "'?' (row 7)" in run("fit t.csv --status s", status=2)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_the_input_is_never_overwritten(run, link):
    before = Path("t.csv").read_bytes()
    getattr(Path("alias.png"), link)("t.csv")
    for outputs in ("--output ./t.csv", "--plot alias.png", "--output a.png --plot a.png"):
        assert "another name" in run(f"fit t.csv --status failed {outputs}", status=2)
    assert Path("t.csv").read_bytes() == before


def test_output_is_whole_or_absent(run, monkeypatch):
    line = "fit t.csv --status failed --output out.json"
    assert run(line) == ""
    assert json.loads(before := Path("out.json").read_text())["params"] == expected()

    def full_disk(*args):
        raise OSError(28, "No space left on device", "out.json")

    monkeypatch.setattr(Path, "replace", full_disk)
    assert "No space" in run(f"{line} --estimator rank --plot w.png", status=2)
    assert Path("out.json").read_text() == before
    assert sorted(path.name for path in Path().iterdir()) == ["out.json", "t.csv"]


def test_advice_names_flags_and_leaves_the_users_words_alone(run):
    assert "The best method here is --method rstar;" in run(
        "fit --example fans --method exact", status=2
    )
    assert "--estimator mle, amle" in run("fit --example fans --estimator menon", status=2)
    write("method='x',other", [1, 2], [3, 4])
    assert "\"method='x'\"" in run("fit t.csv", status=2)


def test_compare_shows_each_candidates_parameters(run):
    text = run("compare --example aarset --family weibull --family odd_weibull")
    assert "scale = 44.9125, shape = 0.949043" in text
    assert "does not fit" in text
