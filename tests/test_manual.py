"""Each page of the manual is followed from top to bottom, in an empty folder."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from daq.buses.rig_file import load_rig
from simulator.faults import KINDS
from tests.lab import ROOT
from tests.system import PYTHON

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|toml|python|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.stem
)
@pytest.mark.outside
def test_the_commands_and_files_of_a_page_work(page, folder):
    script = ""
    for language, text in BLOCK.findall(page.read_text()):
        if language != "sh":
            adding, name, content = re.fullmatch(
                r"# (add to )?(\S+)\n(.*)", text, re.DOTALL
            ).groups()
            text = f"cat {'>>' if adding else '>'} {name} <<'END'\n{content}END\n"
        script += text
    environment = os.environ | {"PATH": f"{Path(PYTHON).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-exc", script], input="", capture_output=True, errors="replace", env=environment
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert all(load_rig(path).channels for path in folder.rglob("rig.toml"))


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(
            r'(?:\]\(|src=")(?!http)([^)#"]+)(?:#([\w-]+))?', page.read_text()
        ):
            assert (page.parent / path).exists(), f"{page.name}: {path}"
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / path).read_text().lower()


def test_every_fault_is_listed():
    listed = dict(
        re.findall(
            r"^\| `(\w+)` \| (.*) \|$", (ROOT / "docs/simulator.md").read_text(), re.MULTILINE
        )
    )
    assert listed == KINDS
