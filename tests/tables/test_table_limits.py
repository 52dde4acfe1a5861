"""Tables beyond the stated limits are refused before they fill the memory."""

import zipfile

import openpyxl
import pytest

from neurofront.errors import InputError
from neurofront.sheets import read_sheet


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_millions_of_columns_are_refused(saved, separator):
    with pytest.raises(InputError, match="2,000,000 columns, and the limit is 20,000"):
        read_sheet(saved((separator.join("a" * 2_000_000) + "\n") * 2))


def test_millions_of_lines_are_refused(saved):
    with pytest.raises(InputError, match="lines, and the limit is 5,000,000"):
        read_sheet(saved("a,b\n" + "\n" * 5_000_000))


def test_short_rows_under_a_wide_header_count_as_full(saved):
    header = ",".join(f"c{n}" for n in range(15_000))
    with pytest.raises(InputError, match="cells, and the limit is 30,000,000"):
        read_sheet(saved(header + "\n" + "1,2\n" * 2_001))


def test_a_workbook_that_inflates_is_refused(tmp_path):
    openpyxl.Workbook().save(path := tmp_path / "a.xlsx")
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings2.xml", "w") as member,
    ):
        for _ in range(51):
            member.write(bytes(10_000_000))
    with pytest.raises(InputError, match="bytes when unpacked, and the limit is 500,000,000"):
        read_sheet(path)


def test_a_stray_cell_far_from_a_workbooks_table_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "ID", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="Delete any stray cells"):
        read_sheet(tmp_path / "a.xlsx")
