import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TABLES = runpy.run_path(str(ROOT / "docs" / "tables.py"))

every_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *TABLES["PAGES"]], ids=lambda page: page.name
)


@every_page
def test_tables_are_those_of_the_code(page):
    text = page.read_text(encoding="utf-8")
    assert TABLES["filled"](text) == text, "run `make format`"


@every_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)\s]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
