import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from pypdf import PdfReader

from tests.lab import BOARD, HTL_READINGS, HTL_TYPED

HOSTILE = "<script>=1+1 $x^ </b>&amp;"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


def text_of(path):
    if path.suffix == ".html":
        return " ".join(Page(path).text.split())
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


@pytest.mark.parametrize("name", ["r.html", "r.pdf"])
def test_a_report_holds_what_a_customer_needs(pumpdaq, folder, name):
    rig = HTL_TYPED.read_text().replace(
        'zero = "3.93 mA"', 'zero = "3.93 mA"\ninstrument = "Cell"\ncalibration_due = 2001-03-01'
    )
    (folder / "rig.toml").write_text(rig + '[display]\nflow = "l/s"\nhead = "bar"')
    pumpdaq("import", HTL_READINGS, "--info", "operator=Ann")
    pumpdaq("exclude", "1", "8", "--reason", "air in the line")
    pumpdaq("report", "1", "-o", name)
    text = text_of(folder / name)
    wanted = [
        "Two-stage centrifugal pump", "Operator Ann", "Throat diameter 52 mm", "Cell", "3.930 mA",
        "2001-03-01 OVERDUE", "not a three-phase motor's real power", "35.60 ± 0.57", "8.450",
        "air in the line", "No accuracy is given for motor_voltage", "Affinity laws",
        "Imported from", "Tested by",
    ]  # fmt: skip
    assert [words for words in wanted if words not in text] == []
    assert "SIMULATED" not in text


def test_the_html_needs_no_other_file_and_the_pdf_is_a4(htl_run, pumpdaq, folder):
    pumpdaq("report", "1", "last", "-o", "r.html")
    assert {link[:5] for link in Page(folder / "r.html").links} == {"data:"}
    pumpdaq("report", "1", "-o", "r.pdf")
    assert {
        (round(p.mediabox.width), round(p.mediabox.height)) for p in PdfReader("r.pdf").pages
    } == {(595, 842)}


def test_users_text_stays_text(pumpdaq, folder):
    options = ["--name", HOSTILE, "--info", f"{HOSTILE[:8]}=\x1b[31m{'long ' * 3000}"]
    out = pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED, *options).out
    assert (HOSTILE in out, "\x1b" in out) == (True, False)
    for name in ("r.html", "r.pdf"):
        pumpdaq("report", "1", "1", "-o", name)
        assert HOSTILE in text_of(folder / name)
    assert "script" not in Page(folder / "r.html").tags
    pumpdaq("report", "1", "-o", "r.svg")
    assert not [e for e in ElementTree.parse("r.svg").iter() if e.tag.endswith("script")]
    assert re.search(r"<!-- .*=1\+1 \$x\^", (folder / "r.svg").read_text())


@pytest.mark.parametrize("name", ["r.html", "r.pdf", "r.png"])
@pytest.mark.parametrize("rows", ["20,-", "20,0.4"])
def test_a_run_with_no_curve_still_has_a_report(pumpdaq, folder, name, rows):
    (folder / "s.csv").write_text(f"flow [l/min],pump_dp [bar]\n{rows}")
    pumpdaq("import", "s.csv", "--rig", BOARD)
    pumpdaq("report", "1", "-o", name)
    assert (folder / name).stat().st_size > 5000


def test_an_unknown_ending_is_refused(htl_run, pumpdaq):
    assert ".html, .pdf" in pumpdaq("report", "1", "-o", "r.doc", code=2).err
