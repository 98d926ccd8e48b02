"""--as-of, on a date before some of the ends."""

import pytest

ROWS = [
    "2024-01-01,2024-02-10,seal,1",
    "2024-01-01,2024-03-25,wear,1",
    "2024-01-15,2024-05-02,seal,1",
    "2024-02-01,2024-06-30 14:00,wear,1",
    "2024-02-20,,,0",
]
LATER = ["2024-01-10,2024-07-01,seal,1", "2024-03-01,2024-11-20,wear,1"]


def file(rows):
    return "\n".join(["on,off,cause,failed", *rows, ""])


@pytest.mark.parametrize(
    "line",
    [
        "fit t.csv --method wald",
        "fit t.csv --method wald --status failed --mode cause",
        "fit t.csv --method wald --mode cause",
        "forecast t.csv --method plug-in --horizon 90 --status cause --failed seal",
    ],
)
def test_a_later_end_is_as_if_it_were_blank(run, line):
    line += " --start on --end off --as-of 2024-06-30 --format json"
    expected = run(line, file=file(ROWS + [row[:10] + ",,,0" for row in LATER]))
    found = run(line, file=file(ROWS + LATER))
    assert "still running then: 2 (rows 7, 8)" in run.stderr
    assert (found["params"], found.get("forecast")) == (
        expected["params"],
        expected.get("forecast"),
    )
