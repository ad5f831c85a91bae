"""The docs lead somewhere."""

import re
from pathlib import Path

import pytest

from nhdpx.settings.loader import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(("page", "least"), [("conformance.md", 50), ("performance.md", 10)])
def test_the_tables_name_code_and_tests_that_exist(page, least):
    named = re.findall(r"`([\w/]+\.py)(?::(\w+))?`", (ROOT / "docs" / page).read_text())
    assert len(named) > least
    for path, name in named:
        (file,) = (each for top in ("nhdpx", "tests") if (each := ROOT / top / path).exists())
        assert not name or re.search(rf"(def|class) {name}\b", file.read_text()), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_example_configuration_is_valid(tmp_path):
    example = re.search(
        r"```toml\n(.*?)```", (ROOT / "docs/configuration.md").read_text(), re.DOTALL
    )
    (tmp_path / "example.toml").write_text(example[1])
    assert load_config(str(tmp_path / "example.toml")).named_interfaces == ["wlan1", "eth0"]
