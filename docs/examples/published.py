"""Shared by the five studies: the published figures, and tables that set ours beside them."""

import json
from pathlib import Path

import pandas as pd

FIGURES = json.loads(
    (Path(__file__).parents[2] / "tests/reference/published.json").read_text("utf-8")
)


def beside(rows):
    """A table from rows of (*labels, ours, published, tolerance), marking disagreements."""
    table = pd.DataFrame(rows)
    table.columns = [*range(table.shape[1] - 3), "ours", "published", "tolerance"]
    table = table.set_index(list(range(table.shape[1] - 3))).rename_axis(index=lambda _: None)
    return table.assign(agrees=(table.ours - table.published).abs() <= table.tolerance)


def show(table):
    print(table.to_string(float_format="{:.4f}".format))
    if "agrees" in table:
        print(f"{table.agrees.sum()} of {len(table)} figures agree.\n")
