"""Plain numbers that a calendar would explain better."""

import pytest

from rabc import RabcError
from rabc._data.series import Reading, read_series


def times(tmp_path, heading, cells, **flags):
    path = tmp_path / "d.csv"
    path.write_text(f"{heading},n\n" + "".join(f"{cell},1\n" for cell in cells.split()))
    return read_series(path, heading, ["n"], "year", Reading(**flags)).times.tolist()


@pytest.mark.parametrize(
    ("heading", "cells"), [("week", "51 52 1 2"), ("Month", "11 12 1 2"), ("day", "30 31 1 2")]
)
def test_a_count_that_starts_again_is_not_sorted(tmp_path, heading, cells):
    with pytest.raises(RabcError, match="row 4: `1` follows .* --time-format number"):
        times(tmp_path, heading, cells)
    assert times(tmp_path, heading, cells, time_format="number") == sorted(map(int, cells.split()))


def test_other_rows_out_of_order_are_sorted(tmp_path):
    assert times(tmp_path, "week", "52 51 2 1") == [1, 2, 51, 52]
    assert times(tmp_path, "week", "3 4 1 2") == [1, 2, 3, 4]


def test_a_year_with_its_month_after_a_dot(tmp_path):
    cells = "2002.11 2002.12 2003.01"
    with pytest.raises(RabcError, match="may stand for a month"):
        times(tmp_path, "date", cells, start="2002")
    assert times(tmp_path, "date", cells, time_format="month") == pytest.approx([0, 1 / 12, 2 / 12])
    assert times(tmp_path, "date", "2002.1 2002.2", start="2002") == pytest.approx([0.1, 0.2])
