"""Where a table ends, and choosing among tables, sheets and rows."""

import sqlite3
from contextlib import closing

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.sheets.options import SheetOptions
from daq.sheets.reading import read_sheet
from tests.lab import SHEETS, column, rig_of

HEADER = "flow [m3/h],head [m]\n"
FIRST = "0,20\n5,19.2\n10,16.8\n"
REST = "15,12.8\n20,7.2\n"
TABLE = HEADER + FIRST + REST
HEADS = [20, 19.2, 16.8, 12.8, 7.2]
OTHER = "0,30\n10,26\n20,15\n"
WITH_SPEED = (SHEETS / "flow_head.toml").read_text() + 'speed = { unit = "rpm" }\n'


def heads(done):
    return column(done.json, "head_m")


@pytest.mark.parametrize(
    "below",
    [
        f"\nCatalogue\n{OTHER}",
        f"Catalogue\n{OTHER}",
        f"\n{OTHER}",
        f"\n\n# another pump\n{OTHER}",
        f"\nFitted curve\n{FIRST}",
        "\nGuarantee point\n12,15\n",
        f"\nQ model,H model\n{OTHER}",
        "\nSpeed,1450\nImpeller,150\n",
        "Mean,15.2\nStd dev,5.3\n",
        "\n,,a,-0.032\n,,b,20\n",
        "\nTested by,Ann\n",
        "\nCatalogue\n22,5\n24,2\n",
        "\nPump B\n25,30\n30,27\n",
        "\nRated point\n22,4.5\n",
        "10,15.2\n",
        "\n50,76\n",
    ],
    ids=range(16),
)
def test_what_stands_below_a_table_does_not_join_its_curve(read, below):
    assert heads(read(TABLE + below)) == HEADS


def test_a_table_that_is_left_out_is_named_and_can_be_read(read):
    assert 'below "Catalogue curve". --table 2 reads it' in read("model_below.csv").err
    assert heads(read("model_below.csv", "--table", "2")) == [21, 17.5, 8]


@pytest.mark.parametrize(
    "gap", ["\n", "after lunch\n", "\nsecond day\n", HEADER, f"\n{HEADER}", "-----,-----\n"]
)
def test_rows_that_go_on_after_a_gap_are_read_as_in_the_release(read, gap):
    assert heads(read(HEADER + FIRST + gap + REST)) == HEADS


def test_a_repeat_that_agrees_is_read_as_in_the_release(read):
    assert heads(read(TABLE + "\n15,12.9\n10,16.7\n5,19.2\n")) == [*HEADS, 12.9, 16.7, 19.2]


def test_a_table_at_another_speed_is_read_as_in_the_release(read):
    header = "flow,head,speed\n"
    text = f"Fast\n{header}0,20,2900\n5,19,2900\n10,16,2900\n\nSlow\n{header}0,5,1450\n5,4,1450\n"
    assert heads(read(text, rig=WITH_SPEED)) == [20, 19, 16, 5, 4]
    assert heads(read(text, "--table", "2", rig=WITH_SPEED)) == [5, 4]


def test_a_note_just_before_the_speed_changes_ends_nothing(read):
    text = "flow,head,speed\n0,80,2900\n5,79,2900\n10,77,2900\nnote\n15,73,2900\n5,19,1450\n"
    assert heads(read(text, rig=WITH_SPEED)) == [80, 79, 77, 73, 19]


@given(st.permutations(range(8)), st.sets(st.integers(0, 8)))
def test_empty_rows_anywhere_in_one_pumps_table_lose_nothing(tmp_path_factory, flows, gaps):
    lines = [f"{flow},{20 - flow / 4}" for flow in flows]
    for place in sorted(gaps, reverse=True):
        lines.insert(place, "")
    path = tmp_path_factory.getbasetemp() / "gaps.csv"
    path.write_text(HEADER + "\n".join(lines))
    rig = rig_of((SHEETS / "flow_head.toml").read_text())
    (sheet,) = read_sheet(path, rig, SheetOptions(), "")
    assert [point.measured["flow"].raw for point in sheet.points] == flows


@pytest.mark.parametrize(
    "text",
    [f"{TABLE}\n{HEADER}{OTHER}", f"{TABLE}{HEADER}{OTHER}", f"{HEADER}A\n{FIRST}{REST}B\n{OTHER}"],
    ids=range(3),
)
def test_two_pumps_are_listed_and_never_mixed_unasked(read, text):
    assert "--table 2" in read(text, code=2).err
    assert heads(read(text, "--table", "2")) == [30, 26, 15]
    assert heads(read(text, "--table", "1", "--table", "2")) == [*HEADS, 30, 26, 15]


def test_each_table_is_read_in_its_own_units(read):
    text = f"{TABLE}\nhead [ft],flow [l/s]\n100,0\n50,1\n"
    assert heads(read(text, "--table", "2")) == [30.48, 15.24]
    assert "different columns or units" in read(text, "--table=1", "--table=2", code=2).err


def test_a_table_of_other_things_above_the_readings_is_passed_over(read):
    assert heads(read(f"impeller,stages\n150,3\n\n{TABLE}")) == HEADS


@pytest.mark.parametrize("row", ["1O,l6.8", "n.m.,n.m.", "10,16.8x"])
def test_mistyped_readings_are_not_taken_for_a_header_or_a_title(read, row):
    assert "row 4" in read(TABLE.replace("10,16.8", row), code=2).err


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        (["--rows", "1..4"], [30, 28, 22, 12]),
        (["--rows", "6..9"], [20, 19, 16, 11]),
        (["--table", "2", "--rows", "2.."], [19, 16, 11]),
    ],
)
def test_rows_count_on_across_tables_unless_one_is_chosen(read, options, wanted):
    assert heads(read("stacked_pumps.csv", *options)) == wanted


@pytest.mark.parametrize("options", [["--table", "3"], ["--table", "0"], ["--rows", "5..8"]])
def test_a_choice_that_fits_no_table_lists_them(read, options):
    assert "--table 2   rows 10..13" in read("stacked_pumps.csv", *options, code=2).err


@pytest.mark.parametrize(
    "header",
    [
        "Flow,Head\nQ,H\nm3/h,m",
        "Flow [m3/h],Head [m]\nQ,H",
        "Flow,Head\nQ [m3/h],H [m]",
        "Results,of the test\nflow,head\n[m3/h],[m]",
    ],
)
def test_a_header_may_have_several_rows(read, header):
    done = read(f"{header}\n{FIRST}{REST}")
    assert heads(done) == HEADS
    assert "no unit" not in done.err


def test_a_name_may_be_split_over_two_rows(read):
    text = ",Pressure,\nFlow,Inlet,Outlet\nl/s,kPa,kPa\n1,-10,88.1\n"
    assert heads(read(text, rig="gauges")) == [10]


PUMPS = "pump,volts,flow,head\nA,60,0,10\nA,60,5,8\nA,75.0,0,15\nB,60,0,oops\nC,60,0,30,9\n"


@pytest.mark.parametrize(
    ("conditions", "wanted"),
    [
        (["pump=a"], [10, 8, 15]),
        (["pump=A", "volts=75"], [15]),
        (["1=A", "volts=60", "volts=75"], [10, 8, 15]),
    ],
)
def test_where_selects_rows_and_faults_elsewhere_do_not_matter(read, conditions, wanted):
    assert heads(read(PUMPS, *(f"--where={each}" for each in conditions))) == wanted


def test_a_line_that_does_not_line_up_matters_only_if_it_is_read(read):
    text = "flow head speed\n0 20 1450\n5.25 19 1450\n10 1450\n"
    assert "row 4: has 2 values" in read(text, code=2).err
    assert heads(read(text, "--rows", "1..2")) == [20, 19]


def test_a_value_that_no_row_has_lists_those_that_there_are(read):
    assert "It has: A, B, C." in read(PUMPS, "--where", "pump=D", code=2).err


@pytest.mark.parametrize(
    "text",
    [
        "one_column_groups.csv",
        "impeller [mm],flow,head\n120,0,18\n,20,17\n,40,14\n,60,9\n\n"
        "140,0,25\n,25,23.75\n,50,20\n,75,13.75\n",
    ],
    ids=["each row", "merged cells"],
)
def test_group_by_makes_a_run_for_each_value(read, text):
    runs = read(text, "--group-by", "impeller").json
    assert [run["info"] for run in runs] == [{"impeller": "120 mm"}, {"impeller": "140 mm"}]
    assert [round(run["curves"][0]["shutoff_head_m"], 6) for run in runs] == [18, 25]
    assert [column(run, "head_m")[-1] for run in runs] == [9, 13.75]


def test_a_fault_in_one_group_stores_none(read):
    read(TABLE)
    assert "pump B: row 5" in read(PUMPS.replace(",9\n", "\n"), "--group-by=pump", code=2).err
    with closing(sqlite3.connect("runs.db")) as database:
        assert database.execute("SELECT count(*) FROM runs").fetchall() == [(1,)]


def test_a_makers_table_gives_a_curve_for_each_voltage(read):
    rows = [f"{volts}\t{volts / 4 - n}\t{3 * n}\tnan" for volts in (60, 75) for n in range(4)]
    text = "NAME: X\nPRICE: 900\t# USD\n# [V]\t[m]\t[L/min]\t[no unit]\nvoltage\ttdh\tflow\teta\n"
    runs = read(text + "\n".join(rows), "--column=head=tdh", "--group-by=voltage").json
    assert [round(run["curves"][0]["shutoff_head_m"], 6) for run in runs] == [15, 18.75]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save("book.xlsx")
    return "book.xlsx"


def test_several_sheets_behind_a_cover_are_listed(read):
    book = workbook(Cover="Pump test\nSpeed,1450", A=TABLE, B=HEADER + OTHER)
    assert "--sheet A\n  --sheet B" in read(book, code=2).err


def test_a_fault_in_the_first_sheet_does_not_lead_to_the_next(read):
    book = workbook(A=TABLE.replace("16.8", "x"), B=HEADER + OTHER)
    assert 'sheet "A": row 4' in read(book, code=2).err


def test_a_chart_is_not_read_even_by_its_name(read):
    assert "is a chart" in read("chart_first.xls", "--sheet", "Chart1", code=2).err


@pytest.mark.parametrize("label", ["Rated", "Mean value", "Maximum", "Nennpunkt"])
def test_a_labelled_row_at_the_end_of_numbered_ones_is_no_reading(read, label):
    text = f"no,flow,head\n1,0,20\n2,5,19.2\n3,10,16.8\n{label},7,18\n"
    assert heads(read(text)) == HEADS[:3]


def test_rows_between_few_points_are_read_as_in_the_release(read):
    text = HEADER + "0,20\n10,16.8\n20,7.2\n\n5,19.2\n15,12.8\n17,10.75\n"
    assert len(heads(read(text))) == 6


def test_a_repeat_that_is_called_so_is_read(read):
    assert heads(read(f"{TABLE}\nRepeat\n{FIRST}")) == HEADS + HEADS[:3]


def test_stages_that_are_called_min_and_max_are_no_totals(read):
    rows = [
        f"{stage},{flow},{top - flow}" for stage, top in (("min", 5), ("max", 9)) for flow in (0, 2)
    ]
    runs = read("\n".join(["stage,flow,head", *rows]), "--group-by=stage").json
    assert [column(run, "head_m") for run in runs] == [[5, 3], [9, 7]]


def test_a_fact_above_the_header_is_not_the_header(read):
    text = f"Head,20,m\nQ [m3/h],H [m],\n{FIRST}"
    assert heads(read(text, "--column=flow=1", "--column=head=2")) == HEADS[:3]


def test_a_lone_number_above_the_next_table_is_its_title(read):
    assert heads(read(f"{TABLE}\n2900\n{HEADER}{OTHER}", "--table", "1")) == HEADS
