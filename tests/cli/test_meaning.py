"""What the command takes a column to mean, and when it says that it is unsure."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import smweibull as sw


def table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def maximum(lower, upper, counts=1):
    """The scale and shape by SciPy, where equal ends are a failure then."""
    lower, upper = np.array(lower, float), np.array(upper, float)
    ends = np.where(lower == upper, lower, 1.0)

    def cost(logs):
        life = stats.weibull_min(np.exp(logs[1]), scale=np.exp(logs[0]))
        chances = np.where(lower == upper, life.pdf(ends), life.sf(lower) - life.sf(upper))
        return -np.sum(counts * np.log(chances))

    options = {"xatol": 1e-7, "fatol": 1e-10}
    found = optimize.minimize(cost, [np.log(lower.max()), 0], method="Nelder-Mead", options=options)
    return pytest.approx(dict(zip(("scale", "shape"), np.exp(found.x), strict=True)), rel=1e-4)


LIVES, RIGS = [11, 13, 16, 17, 20, 25, 27], [3, 1, 2, 1, 3, 2, 2]
STRENGTHS = [512, 498, 561, 530, 470, 505, 541]


@pytest.mark.parametrize(
    ("columns", "time", "warns"),
    [
        ({"weeks": LIVES, "rig": RIGS}, "weeks", False),
        ({"rig": RIGS, "Tensile strength": STRENGTHS}, "Tensile strength", False),
        ({"no": range(1, 8), "x": LIVES}, "x", False),
        ({"time": STRENGTHS, "stress": RIGS}, "time", False),
        ({"cycles": STRENGTHS, "stress": RIGS}, "cycles", True),
        ({"x": LIVES, "y": RIGS}, "y", True),
        ({"specimen": [9, 4, 17, 3, 8, 21, 5], "x": STRENGTHS}, "x", True),
        ({"weeks": range(1, 8), "x": RIGS}, "x", True),
        ({"name": "abcdefg", "rig": RIGS}, "rig", True),
        ({"hours": [2, 2, 2, 4, 4, 4, 4], "Rm": STRENGTHS}, "hours", True),
    ],
)
def test_the_choice_of_times(fit, columns, time, warns):
    found = fit(table(**columns))
    assert found["columns"]["used"][0]["column"] == time
    assert any("--time" in warning for warning in found["warnings"]) == warns


def test_without_grounds_there_is_no_choice(refusal):
    assert "--time" in refusal(table(stress=RIGS, y=STRENGTHS))
    assert "--time" in refusal(table(cure_time=[2, 2, 2, 4, 4, 4, 4], Rm=STRENGTHS))
    assert "--time" in refusal(table(x=RIGS, y=sorted(STRENGTHS)))


@pytest.mark.parametrize(
    "column",
    [
        {"Panel": [1, 1, 1, 2, 2, 2, 2]},
        {"Direction": "LLLTTTT"},
        {"Sex": "FMFMMFF"},
        {"Grade": "ABCABCA"},
        {"Side": ["left", "right"] * 3 + ["left"]},
        {"Finish": ["ground", "polished"] * 3 + ["ground"]},
        {"Remark": ["", "", "see photo", "", "", "", ""]},
        {"Plies": [1, 1, 1, 1, 2, 8, 1]},
        {"Serial number": [9, 4, 17, 3, 8, 21, 5]},
        {"Area": ["1.250", "3", "1,5", "#DIV/0!", "<2", "4 h", "5 min"]},
    ],
)
def test_a_column_that_says_nothing_of_status_is_left_in_silence(fit, column):
    quoted = {name: [f'"{cell}"' for cell in cells] for name, cells in column.items()}
    assert fit(table(strength=STRENGTHS, **quoted), "--time strength")["warnings"] == []


def test_numbered_periods_are_times(fit):
    file = table(period=range(1, 7), back=[2, 4, 7, 9, 13, 15], rest=[0] * 5 + [800])
    found = fit(file, "--time period --counts back --suspension-counts rest")
    assert (found["nobs"], found["warnings"]) == (850, [])


@pytest.mark.parametrize(
    ("name", "counts", "warns"),
    [("Cum. failures", [3, 3, 8, 9, 9], True), ("n", [1, 4, 9, 13, 15], True),
     ("n", [1, 4, 9, 5, 2], False)],
)  # fmt: skip
def test_cumulative_counts(fit, name, counts, warns):
    found = fit(table(hours=[50, 90, 140, 200, 280], **{name: counts}), f"--counts '{name}'")
    assert ["cumulative" in warning for warning in found["warnings"]] == ([True] if warns else [])


ENDS = {"a": [0, 50, 120, 250], "b": [50, 120, 250, 250], "n": [3, 4, 6, 31]}
INTERVALS = "--time a --upper b --counts n"


@pytest.mark.parametrize(
    ("states", "flags"),
    [
        ("FFFS", "--status state"),
        (["Left", "Interval", "Interval", "Right"], "--status state"),
        ([0, 0, 0, 1], "--censored state"),
        (["leak", "leak", "leak", "tight"], "--status state --failed leak"),
        (["interval"] * 3 + ["right"], "--status state --failed interval"),
    ],
)
def test_a_state_beside_the_ends(fit, states, flags):
    found = fit(file := table(**ENDS, state=states), f"{INTERVALS} {flags}")
    assert found["params"] == maximum(ENDS["a"], [50, 120, 250, np.inf], ENDS["n"])
    assert found["warnings"] == []
    assert "'state' is not used" in fit(file, INTERVALS)["warnings"][0]


@pytest.mark.parametrize("other", [{"state": "FFFS"}, {"failed": "1110"}, {"coated": "ynyn"}])
def test_a_state_that_adds_nothing_to_the_ends(fit, other):
    assert fit(table(**ENDS | {"b": [50, 120, 250, ""]}, **other), INTERVALS)["warnings"] == []


def test_left_and_right_without_upper_ends(fit, refusal):
    file = table(years=[3, 5, 8, 4, 9, 6], event=["Right"] * 3 + ["Left", "Left", "Exact"])
    found = fit(file, "--status event")
    assert found["params"] == maximum([3, 5, 8, 0, 0, 6], [np.inf] * 3 + [4, 9, 6])
    assert found["warnings"] == []
    for value in ("Left", "Exact"):
        assert "leave out --failed" in fit(file, f"--status event --failed {value}")["warnings"][0]
    assert "--failed" not in refusal(file.replace("Exact", "Worn"), "--status event")
    assert "--upper" in refusal(file.replace("Exact", "Interval"), "--status event")


def test_left_and_right_may_be_modes(fit):
    sides = ["left", "right", "left", "", "right", "left", "right"]
    found = fit(table(hours=LIVES, side=sides), "--mode side")
    assert found["params"] == pytest.approx(dict(sw.CompetingModes(LIVES, mode=sides).fit().params))
    assert found["warnings"] == []


def test_codes_for_missing_values(fit):
    found = fit(table(speed=[*LIVES, 9999, -99]), "--missing 9999 --missing -99")
    assert (found["params"], found["dropped_rows"]) == (maximum(LIVES, LIVES), 2)


@pytest.mark.parametrize("name", ["ratio", "R=min/max"])
def test_an_equals_sign_in_a_name_or_a_value(fit, name):
    file = table(hours=STRENGTHS, **{name: ["R=0.1"] * 4 + ["R=-1"] * 3})
    assert fit(file, f"--where {name}=R=0.1")["params"] == maximum(STRENGTHS[:4], STRENGTHS[:4])
    assert fit(file, f"--covariate {name} --at {name}=R=-1")["at"] == {name: "R=-1"}


@pytest.mark.parametrize(
    ("name", "levels", "other"),
    [
        ("Oven (°F)", [328.15, 348.15], "Kelvin"),
        ("Oven (°C)", [358.15, 398.15], "Kelvin"),
        ("temp_C", [358, 398], "Kelvin"),
        ("celsius", [358.2, 398.2], "Kelvin"),
        ("Oven (°C)", [185, 257], "Fahrenheit"),
        ("T (K)", [85, 125], "Celsius"),
        ("T (K)", [220, 250], "Celsius"),
        ("T (K)", [350, 400], None),
        ("Oven (°C)", [550, 650], None),
        ("Oven (°F)", [248, 338], None),
        ("Oven (°F)", [300, 350], None),
    ],
)
def test_temperatures_under_the_name_of_another_scale(fit, name, levels, other):
    file = table(hours=STRENGTHS, **{name: np.repeat(levels, [4, 3])})
    warnings = fit(file, f"--arrhenius '{name}'")["warnings"]
    assert [other in warning for warning in warnings] == ([True] if other else [])


def test_serial_numbers_are_too_many_groups(refusal):
    file = table(serial=[f"U{i}" for i in range(10_001)], hours=np.resize(LIVES, 10_001))
    assert "10,001 groups, and the limit is 10,000" in refusal(file, "--time hours --by serial")


def test_figures_are_written_as_people_write_them(run):
    assert "42 units, stopped at 800" in run("plan --shape 2 --scale 1000 --time 800")
    plan = "plan --shape 2 --units 5 --reliability {} --confidence {}"
    assert run(plan.format("99.9%", "95%")) == run(plan.format(0.999, 0.95))
    file = table(hours=LIVES, failed=[1, 1, 1, 0, 1, 0, 0], lot="AAAAAAA")
    text = run("forecast t.csv --status failed --by lot --horizon 9 --method plug-in", file=file)
    bounds = [line for line in text.splitlines() if line.startswith("lot = A")][-1].split()[-2:]
    assert all(map(str.isdecimal, bounds))
    file = table(hours=range(10, 70, 5), mode=["wear", "leak", "crack", "seizure"] * 3)
    text = run("compare t.csv --mode mode --family weibull", file=file)
    assert "seizure_shape" in text and max(map(len, text.splitlines())) < 90


@pytest.mark.parametrize(
    "file",
    [
        table(x=STRENGTHS, ratio=["R=0.5"] * 4 + ["R=-1"] * 3).encode(),
        table(piece="HIJKLMN", x=STRENGTHS).encode(),
        ("Site Lot x\n" + "".join(f"east {x % 3:>6} {x:>9}\n" for x in STRENGTHS)).encode(),
        table(Part_name=["pin,", "coupling"] * 3 + ["pin,"], x=STRENGTHS)
        .replace(",", "\t")
        .encode(),
        table(x=STRENGTHS, **{"Angle (¡ã)": RIGS}).encode("cp1252"),
    ],
    ids=["last group", "letters", "spaces", "tabs", "code page"],
)
def test_clean_files_of_unusual_layouts(run, tmp_path, file):
    (tmp_path / "t.csv").write_bytes(file)
    found = run("fit t.csv --time x --method wald --format json")
    assert found["params"] == maximum(STRENGTHS, STRENGTHS)


def test_a_test_stopped_at_a_failure(fit):
    hours = [*LIVES[:4], 17, 17, 17]
    found = fit(table(hours=hours, failed=["yes"] * 4 + ["no"] * 3), "--status failed")
    assert (found["params"], found["warnings"]) == (maximum(hours, hours[:4] + [np.inf] * 3), [])


def test_a_row_may_have_the_name_of_a_column(fit):
    found = fit(table(piece="QRSTUVW", rig=RIGS, width=LIVES, t=STRENGTHS), "--time t")
    assert found["params"] == maximum(STRENGTHS, STRENGTHS)


FAILED = [1, 1, 0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("name", "failed", "running"),
    [("Sample result", "F", "S"), ("Specimen condition", "Broken", "OK"), ("Result", "NG", "OK")],
)
def test_words_of_status_are_pointed_out_under_any_name(run, name, failed, running):
    cells = np.where(FAILED, failed, running)
    run("fit t.csv --time h --method wald", file=table(h=LIVES, **{name: cells}))
    assert "Did you mean --status?" in run.stderr


@pytest.mark.parametrize(
    "columns",
    [{"Hours": RIGS, "Force N": STRENGTHS}, {"Month": range(1, 8), "Failures": RIGS}],
)
def test_a_setting_or_a_count_is_never_the_time_in_silence(run, columns):
    run("fit t.csv --method wald", file=table(**columns))
    assert "Confirm it" in run.stderr


def test_a_code_for_a_missing_value_is_no_open_end_in_silence(run):
    ends = table(lo=[0, 10, 20, 30, 40], hi=[10, 20, -999, 40, ""])
    run("fit t.csv --time lo --upper hi --missing -999 --method wald", file=ends)
    assert "'hi' has a code of --missing (row 4)" in run.stderr
    numbered = table(no=range(995, 1002), h=[f"{life} h" for life in [*LIVES[:-1], 999]])
    found = run("fit t.csv --time h --missing 999 --method wald --format json", file=numbered)
    assert found["params"] == maximum(LIVES[:-1], LIVES[:-1]) and len(found["warnings"]) == 1


def test_f_stays_false_where_only_those_rows_are_chosen(run):
    lots = table(lot="AAAABBB", h=LIVES, failed="TTFTFFF")
    run("fit t.csv --time h --status failed --where lot=B", file=lots, status=2)
    assert "no failures" in run.stderr


@pytest.mark.parametrize("name", ["Censored?", "Suspended (Y/N)", "isCensored", "censor_flag"])
def test_the_library_warns_of_a_yes_under_a_name_that_asks_the_reverse(name):
    answers = pd.Series(np.where(FAILED, "no", "yes"), name=name)
    with pytest.warns(sw.DiagnosticWarning, match="suggests the reverse"):
        sw.Weibull(LIVES, status=answers)
    assert sw.Weibull(LIVES, status=answers.rename("not censored")).fit().nobs == 7
    with pytest.warns(sw.DiagnosticWarning, match="holds only F"):
        sw.Weibull(LIVES, status=pd.Series(["F"] * 7, name="failed"))


def test_a_mode_may_be_called_active(run):
    modes = table(h=[*LIVES, 31, 34], m=["Active", "Passive", "suspended"] * 3)
    found = run("fit t.csv --time h --mode m --method wald --format json", file=modes)
    assert found["failures"] == 6 and "'Active' in 'm' counts as a mode" in run.stderr
