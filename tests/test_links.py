"""Every link in the manual leads to a file, and to a heading if it names one."""

import re

import pytest

from tests import pages

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (pages.ROOT / "docs").glob("*.md"))]


def links(name):
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", pages.prose(pages.read(name)))


def anchors(path):
    """As GitHub makes them: in lower case, without punctuation, and with hyphens for spaces."""
    headings = re.findall(r"^#+ (.+)", pages.prose(path.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = page.parent / (file or page.name)
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("name", PAGES)
def test_no_link_is_broken(name):
    assert [link for link in links(name) if not leads_somewhere(pages.ROOT / name, link)] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.+?\]\((.+?)\) \|", pages.read("README.md"), re.MULTILINE)
    assert sorted(listed) == PAGES[1:]
