"""The short way through long files gives what the general reader does, or leaves them to it."""

import warnings

import numpy as np
import pandas as pd
import pytest

import smweibull as sw
from smweibull.files.clean import clean_columns

ROWS = 10_200


def lines(**more):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "hours": (1000 * rng.weibull(2, ROWS)).round(3),
            "failed": rng.integers(2, size=ROWS),
            "lot": rng.choice(["north", "south", "Öst"], ROWS),
        }
    )
    return frame.assign(**more).to_csv(index=False, lineterminator="\n").splitlines()


def outcome(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return sw.read_data(path, **options), [str(each.message) for each in caught]
        except sw.DataError as error:
            return None, str(error)


def assert_as_the_general_reader(path, text):
    path.write_bytes(text.encode())
    # Any option takes the general path, and this one means nothing to a text file.
    (quick, said), (general, expected) = outcome(path), outcome(path, hidden="include")
    assert said == expected
    if general is not None:
        pd.testing.assert_frame_equal(quick, general, check_exact=True)
        assert quick.attrs == general.attrs


@pytest.mark.parametrize(
    ("column", "end"),
    [
        (np.random.default_rng(1).normal(size=ROWS), "\n"),
        (np.random.default_rng(1).integers(1, 999, ROWS) * 1e-40, "\r\n"),
        ([f"U{i}" for i in range(ROWS)], "\n"),
        (np.arange(ROWS) % 3 == 0, "\r\n"),
        (np.where(np.arange(ROWS) % 1000 == 500, np.nan, 2.0), "\n"),
        (np.where(np.arange(ROWS) % 1000 == 500, "", "wear"), "\n"),
        (pd.date_range("2000-01-01", periods=ROWS), "\n"),
    ],
)
def test_a_clean_file_takes_the_short_way(column, end, tmp_path):
    text = ("" if end == "\n" else "\ufeff") + end.join(lines(more=column))
    assert clean_columns(text.encode(), None) is not None
    assert_as_the_general_reader(tmp_path / "a.csv", text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "line"),
    [
        *(
            (7001, line)
            for line in (
                *("250+,1,north", "<5,1,north", "5 h,1,north", "n/a,1,north", "True,1,north"),
                *("5,1,north ", "5,1, north", "5,1,h", '"1,5",1,north', '5,1,"a\n6,1,b"', "5,1"),
                *("5,1,north,x", ",,", "", "5,1,\x02", "5,1,a\r6,0,b", "hours,failed,lot"),
                *("1e400,1,north", "99999999999999999999,1,a", "5,1,\u200bnorth", "1_0,1,a"),
            )
        ),
        (0, "Test 4,,"),
        (1, "h,,"),
        (ROWS + 1, "886.2,,mean"),
        (ROWS + 1, "Total,5100,"),
    ],
)
def test_one_odd_line_anywhere_is_read_as_ever(place, line, tmp_path):
    (text := lines()).insert(place, line)
    assert_as_the_general_reader(tmp_path / "a.csv", "\n".join(text) + "\n")


def test_a_column_of_units_is_still_seen(tmp_path):
    text = lines(x=2.5, unit=np.where(np.arange(ROWS) == 7001, "min", "s"))
    assert_as_the_general_reader(tmp_path / "a.csv", "\n".join(text))
    assert "mixes units" in outcome(tmp_path / "a.csv")[1]
