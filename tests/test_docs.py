"""The docs against the product."""

import argparse
import re
from pathlib import Path

import pytest

from gateway import logs
from gateway.cli import build_parser
from universes import discovery, limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_stated_limits_are_the_real_ones():
    section = (ROOT / "docs/network.md").read_text().partition("## Limits")[2]
    assert [int(number) for number in re.findall(r"\| (\d+) \|", section)] == [
        limits.MAX_SOURCES,
        limits.MAX_SYNC_GROUPS,
        limits.MAX_SYNC_SENDERS,
        limits.MAX_DDP_SENDERS,
        limits.MAX_STRAYS,
        limits.MAX_POLL_REPLIES,
        discovery.QUERY_BURST,
        discovery.REPLY_BURST,
        logs.LINE_BURST,
    ]


def options_of(parser):
    for action in parser._actions:
        yield from (option for option in action.option_strings if option.startswith("--"))
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from options_of(command)


def test_every_option_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    assert {option for option in options_of(build_parser()) if option not in text} <= {"--output"}
