import pytest

from tests.lab import SHEETS


@pytest.fixture
def read(pumpdaq, folder):
    """Imports a file of tests/data/sheets, or a text, with a rig of that folder or a rig's text."""

    def run(sheet, *options, rig="flow_head", code=0):
        if "\n" in sheet:
            (folder / "sheet.csv").write_text(sheet, encoding="utf-8")
            sheet = "sheet.csv"
        elif (SHEETS / sheet).exists():
            sheet = SHEETS / sheet
        text = rig if "\n" in rig else (SHEETS / f"{rig}.toml").read_text()
        (folder / "rig.toml").write_text(text, encoding="utf-8")
        return pumpdaq("import", sheet, "--json", *options, code=code)

    return run
