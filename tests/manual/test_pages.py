"""The manual leads where it says, and leaves nothing out."""

import re
from pathlib import Path

import pytest
import typer

from etcsrig import Simulation
from etcsrig.cli import _application
from etcsrig.resources import RIGS
from etcsrig.testing.vocabulary import EVENTS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def first_words_in_code(*pages):
    return {word for page in pages for word in re.findall(r"`(\w+)[^`\n]*`", prose(page))}


@each_page
def test_links_lead_somewhere(page):
    def is_broken(link):
        file, _, anchor = link.partition("#")
        target = page.parent / (file or page.name)
        return not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target))

    assert list(filter(is_broken, re.findall(r"\]\((?!https?:)([^)]*)\)", prose(page)))) == []


@each_page
def test_the_source_files_that_it_names_exist(page):
    named = re.findall(r"(?<![\w/.])((?:tests|firmware|host)/[\w/-]*(?:\.\w+|/(?!\w)))", page.read_text("utf-8"))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_pages_that_the_source_names_exist():
    sources = [file for folder in ("firmware", "host") for file in (ROOT / folder).rglob("*.py")]
    named = {path for file in sources for path in re.findall(r"docs/[\w-]+\.md", file.read_text("utf-8"))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    index = prose(PAGES[0]).partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in index] == []


def test_every_command_and_built_in_rig_is_listed():
    names = {*typer.main.get_command(_application()).commands, *(rig.stem for rig in RIGS.glob("*.toml"))}
    assert names - first_words_in_code(ROOT / "docs/commands.md") == set()


def test_every_key_of_a_summary_is_explained():
    keys = {key for rig in ("classroom", "train") for key in Simulation(rig).summary()}
    assert keys - first_words_in_code(ROOT / "docs/formats.md") == set()


def test_every_event_is_explained():
    assert set(EVENTS) - first_words_in_code(*PAGES) == set()


def test_every_part_of_the_source_is_in_the_architecture():
    packages = ROOT / "firmware/etcsbus", ROOT / "host/etcsrig"
    parts = {part.stem for package in packages for part in package.glob("[a-z]*") if part.name != "py.typed"}
    assert parts - first_words_in_code(ROOT / "docs/architecture.md") == set()
