import zipfile
from contextlib import suppress

import odf.table
import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf.opendocument import OpenDocumentSpreadsheet

from daq.buses.rig_file import load_rig
from daq.errors import InputError
from daq.sheets.options import SheetOptions
from daq.sheets.reading import read_sheet
from tests.lab import BOARD, DATA, HTL_READINGS, HTL_TYPED, htl_expected


def assert_is_htl(points, rows=slice(None)):
    expected = htl_expected()[rows]
    assert len(points) == len(expected)
    for point, row in zip(points, expected, strict=True):
        for name, text in row.items():
            assert f"{point[name]:.{len(text.partition('.')[2])}f}" == text, name


def test_the_real_readings_give_the_expected_results_to_the_last_digit(pumpdaq):
    assert_is_htl(pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED, "--json").json["points"])


LINES = HTL_READINGS.read_text().splitlines()
TABLE = [line.split(",") for line in LINES]


def joined(separator, decimal=".", rows=TABLE):
    return "\n".join(separator.join(row).replace(".", decimal) for row in rows)


def with_header(*rows):
    return joined(",", rows=[row.split(",") for row in rows] + TABLE[1:])


SPELLINGS = {
    "bom": joined(",").encode("utf-8-sig"),
    "utf-16 with tabs": joined("\t").encode("utf-16"),
    "code page": ("Prüfstand 3;;\r\n" + joined(";", ",").replace("\n", "\r\n")).encode("cp1252"),
    "sep line": ("sep=|\n" + joined("|", ",")).encode(),
    "aligned": "\n".join("".join(cell.rjust(26) for cell in row) for row in TABLE).encode(),
    "thousands": joined(";", ",").replace("2805", "2.805").replace("2015", "2.015").encode(),
    "padding": "\n".join(
        ["Test of 2008", "", *LINES[:5], "# tea", "", *LINES[5:], "0,0,0,0"]
    ).encode(),
    "names": with_header(
        "SPEED (U/min),Outlet Pressure (bar),MotorCurrent [A],flow dp [mA]"
    ).encode(),
    "units below": with_header(
        "speed,outlet_pressure,motor_current,flow_dp", "rpm,bar,A,mA"
    ).encode(),
    "units above": with_header(
        "# [rpm],[bar],[A],[mA]", "speed,outlet_pressure,motor_current,flow_dp"
    ).encode(),
    "other unit": joined(
        ",",
        rows=[
            [*TABLE[0][:1], "outlet_pressure [kPa]", *TABLE[0][2:]],
            *([a, f"{float(b) * 100:.0f}", c, d] for a, b, c, d in TABLE[1:]),
        ],
    ).encode(),
}


@pytest.fixture
def imported(pumpdaq, folder):
    def run(content, *options, name="sheet.csv", rig=HTL_TYPED, code=0):
        if content is not None:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return pumpdaq("import", name, "--rig", rig, "--json", *options, code=code)

    return run


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_another_spelling_gives_the_same_results(imported, spelling):
    assert_is_htl(imported(SPELLINGS[spelling]).json["points"])


def write_xlsx(path, rows):
    book = openpyxl.Workbook()
    book.active.title = "notes"
    book.active.append(["nothing here"])
    sheet = book.create_sheet("2008")
    for row in rows:
        sheet.append(row)
    book.save(path)


def write_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("2008")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(path)


def write_ods(path, rows):
    book, table = OpenDocumentSpreadsheet(), odf.table.Table(name="2008")
    for row in rows:
        table.addElement(line := odf.table.TableRow())
        for cell in row:
            kind = (
                {"valuetype": "string", "stringvalue": cell}
                if isinstance(cell, str)
                else {"valuetype": "float", "value": cell}
            )
            line.addElement(odf.table.TableCell(**kind))
    book.spreadsheet.addElement(table)
    book.save(path)


@pytest.mark.parametrize(
    ("name", "write"), [("s.xlsx", write_xlsx), ("s.xls", write_xls), ("s.ods", write_ods)]
)
def test_workbooks_are_read(imported, name, write):
    write(name, [["Pump", "HTL"], TABLE[0], *([float(cell) for cell in row] for row in TABLE[1:])])
    assert_is_htl(imported(None, "--sheet", "2008", name=name).json["points"])


@pytest.mark.parametrize(("rpm", "rows"), [(2805, slice(10)), (2015, slice(10, 19))])
def test_two_series_side_by_side_import_apart(imported, rpm, rows):
    columns = {"outlet_pressure": "Überdruck", "motor_current": "Strom", "flow_dp": "Venturidüse"}
    options = [f"--column={channel}={header} {rpm}" for channel, header in columns.items()]
    done = imported(
        (DATA / "htl_side_by_side.csv").read_bytes(), *options, f"--set=speed={rpm} rpm"
    )
    assert_is_htl(done.json["points"], rows)
    assert "Left out columns" in done.err
    assert ("Left out row 11: all zero" in done.err) == (rpm == 2015)


FAR_TOO_HIGH = pytest.mark.parametrize("number", ["0000000019", "1" * 5000], ids=["zeros", "long"])


@FAR_TOO_HIGH
def test_a_column_number_beyond_the_last_is_refused(imported, number):
    done = imported(joined(","), f"--column=speed={number}", code=2)
    assert "there is no column" in done.err


@FAR_TOO_HIGH
def test_a_sheet_number_beyond_the_last_is_refused(imported, number):
    write_xlsx("s.xlsx", TABLE)
    done = imported(None, "--sheet", number, name="s.xlsx", code=2)
    assert "has no sheet" in done.err


def test_a_column_number_may_have_leading_zeros(imported):
    assert_is_htl(imported(joined(","), "--column=speed=0000000001").json["points"])


@pytest.mark.parametrize("gap", ["", "-", "nan", "NaN"])
def test_a_gap_is_missing_not_zero(imported, gap):
    point = imported(f"{LINES[0]}\n2805,{gap},66,5.56").json["points"][0]
    assert (point["head_m"], round(point["flow_m3h"], 2)) == (None, 76.96)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (joined(",").replace("8.9", "8.9x"), ["row 3", "column 2", '"8.9x" is not a number']),
        (joined(",").replace("[bar]", "[kW]"), ["column 2", "is a power, not a pressure"]),
        (joined(",").replace("[bar]", "[mm]"), ["column 2", "mmHg"]),
        (joined(",").replace("[bar]", "[mPa]"), ["no known unit", "[UNIT]=2"]),
        (joined(",").replace(" [mA]", ""), ["may be in mA or in bar"]),
        (joined(",").replace("motor_current", "I"), ["3 I [A]", "--column 'motor_current=3'"]),
        (joined(";", rows=[TABLE[0], ["2,805", "9", "46", "5"]]), ["2.805 or 2805", "--decimal"]),
        (joined(",", ","), ["row 2", "more cells"]),
        (LINES[0] + "\n" + "2805,9,46,5\n" * 100_001, ["100,000 rows"]),
        ("", ["is empty"]),
        (b"PK\x03\x04 broken", ["cannot be read as a workbook"]),
    ],
    ids=range(11),
)
def test_a_doubtful_sheet_is_refused_whole(imported, folder, content, words):
    message = imported(content, code=2).err
    assert [word for word in words if word not in message] == []
    assert not (folder / "runs.db").exists()


def test_a_workbook_that_unpacks_past_the_limit_is_refused(imported):
    with zipfile.ZipFile("s.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 51 * 2**20)
    assert "50 MB when unpacked" in imported(None, name="s.xlsx", code=2).err


@pytest.mark.parametrize("options", [["e.csv"], ["e.csv", "--decimal", "comma"], ["e.xlsx"]])
def test_our_own_export_comes_back_with_no_second_zero(imported, pumpdaq, options):
    imported(joined(","))
    pumpdaq("export", "1", "-o", *options)
    assert_is_htl(imported(None, name=options[0]).json["points"])
    assert "imported from it" in pumpdaq("export", "1", "-o", "sheet.csv", code=2).err


@given(st.text(alphabet='0123456789,.;\t -\n"#[]abe', max_size=80))
def test_any_text_gives_points_or_a_clear_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(f"flow [l/min];pump_dp [bar]\n{text}")
    with suppress(InputError):
        assert read_sheet(path, load_rig(BOARD), SheetOptions(), "")[0].points
