"""Clean tables of every usual kind are read as they stand, and seldom get a warning."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from smweibull.cli.arguments import build_parser
from smweibull.cli.inputs.columns import load

TIMES = ["Hours", "time", "Cycles to failure", "Strength (MPa)", "weeks", "t", "Rm", "km", "Life"]
# The column's name, its flag, and the words for a failure and for a suspension.
CODINGS = [
    ("failed", "--status", "1", "0"), ("Failed", "--status", "yes", "no"),
    ("Broken", "--status", "Y", "N"), ("event", "--status", "TRUE", "FALSE"),
    ("State", "--status", "F", "S"), ("Status", "--status", "F", "C"),
    ("Result", "--status", "Failed", "Suspended"), ("Outcome", "--status", "Fail", "Pass"),
    ("event", "--status", "Failure", "Censored"), ("Type", "--status", "exact", "right"),
    ("Note", "--status", "fracture", "Run-out"), ("State", "--status", "Fail", "Susp."),
    ("censored", "--censored", "0", "1"), ("Runout", "--censored", "no", "yes"),
    ("status", "--failed", "2", "1"), ("Mark", "--failed", "x", ""),
]  # fmt: skip


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def labels(rng, size):
    """Columns that the fit does not use, each in half of the tables."""
    order = np.arange(size)
    ids = [
        order + 1,
        order + rng.integers(100, 90_000),
        1000 + np.cumsum(rng.integers(1, 9, size)),
        rng.permutation(size) + 1,
        [f"SN-{i:04}" for i in order],
        [chr(65 + i % 26) * (1 + i // 26) for i in order],
    ]
    batches = [[1, 2], [1, 2, 3, 4], ["A", "B", "C"], ["L-07", "L-12"], ["R=0.1", "R=-1"]]
    batch = rng.choice(pick(rng, batches), size)
    columns = {
        pick(rng, ["id", "Specimen", "Serial number", "No.", "unit"]): pick(rng, ids),
        pick(rng, ["Batch", "lot", "Panel", "Oven"]): pick(rng, [batch, np.sort(batch)]),
        pick(rng, ["Temp", "celsius", "T (°C)"]): rng.choice([85, 105, 125, 150], size),
    }
    return {name: cells for name, cells in columns.items() if rng.random() < 0.5}


def generated(rng):
    """A table, its flags, and the columns that a model should be given."""
    size, scale = pick(rng, [4, 5, 6, 8, 10, 12, 20, 30, 60]), 10 ** rng.uniform(1.3, 5)
    times = (1 + scale * rng.weibull(pick(rng, [0.8, 2, 5, 20]), size)).round(rng.integers(3))
    plan = pick(rng, ["complete", "stopped at a time", "stopped at a failure", "random"])
    failed = np.ones(size, bool)
    if plan == "random":
        failed[2:] = rng.random(size - 2) < 0.6
    elif plan != "complete":
        stop = np.sort(times)[rng.integers(1, size - 1)]
        failed, times = times <= stop, np.minimum(times, stop + (plan == "stopped at a time"))
    order = pick(rng, [np.arange(size), np.argsort(times), np.argsort(-times)])
    times, failed, name = times[order], failed[order], pick(rng, TIMES)
    columns = {name: [f"{time:.12g}" for time in times]}
    flags, wanted = ["--time", name], {"endog": times}
    if plan != "complete":
        name, flag, *words = pick(rng, CODINGS)
        columns[name], wanted["status"] = np.where(failed, *words), failed
        flags += ["--status", name, flag, words[0]] if flag == "--failed" else [flag, name]
    if rng.random() < 0.3:
        name = pick(rng, ["count", "n", "Qty", "Number in State"])
        columns[name] = wanted["freq_weights"] = rng.geometric(np.where(failed, 0.6, 0.1))
        flags += ["--counts", name]
    table = pd.DataFrame(columns | labels(rng, size))
    if (temperature := {"Temp", "celsius", "T (°C)"} & set(table)) and rng.random() < 0.5:
        flags += ["--arrhenius", *temperature]
    return table[rng.permutation(table.columns)], flags, wanted


@pytest.mark.parametrize(
    ("seed", "tables"),
    [(0, 200), *(pytest.param(seed, 1000, marks=pytest.mark.slow) for seed in (1, 2, 3))],
)
def test_clean_tables(tmp_path, seed, tables):
    rng, parser, path = np.random.default_rng(seed), build_parser(), tmp_path / "t.csv"
    false_alarms = []
    for _ in range(tables):
        table, flags, wanted = generated(rng)
        separator, decimal = pick(rng, [",.", ",.", "\t.", ";,"])
        text = table.to_csv(index=False, sep=separator, lineterminator="\n")
        path.write_text(re.sub(r"(?<=\d)\.(?=\d)", decimal, text), encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            units, _ = load(parser.parse_args(["fit", str(path), *flags]))
        assert set(units.columns) == set(wanted), text
        for key, values in wanted.items():
            np.testing.assert_allclose(units.columns[key], values, rtol=1e-11, err_msg=text)
        false_alarms += [f"{warning.message}\n{text}" for warning in caught[:1]]
    assert len(false_alarms) < tables / 100, "\n".join(false_alarms[:5])
