"""The manual's links, settings and names, against the code."""

import re
import tomllib

import pytest
import typer

from erimo.cli.app import build_app
from erimo.cli.views.settings import FILES, tables
from erimo.config.base import known_keys
from tests.support.manual import FENCE, PAGES, ROOT, blocks

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def _anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    for file in re.findall(r"<!-- settings: (\w+) -->", page.read_text()):
        headings += [table.heading for table in tables(file)]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def _options(command):
    own = {name for parameter in command.params for name in parameter.opts + parameter.secondary_opts}
    return own.union(*map(_options, getattr(command, "commands", {}).values()))


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    assert [page.name for page in pages if f"({page.relative_to(ROOT)})" not in readme.read_text()] == []


@pytest.mark.parametrize("file", FILES)
def test_every_setting_is_described_and_in_the_manual(file):
    found = tables(file)
    listed = {key.name for table in found for key in table.keys}
    listed |= {word for table in found for word in re.findall(r"\w+", table.heading)}
    assert set(known_keys(FILES[file])) - listed == set()
    # A range or a list of choices is added to a description, and does not stand for one.
    bare = [key.name for table in found for key in table.keys if not key.meaning.partition(" It takes")[0]]
    assert bare == []
    assert f"<!-- settings: {file} -->" in (ROOT / "docs/reference/configuration.md").read_text()


@each_page
def test_no_link_is_broken(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in _anchors(target), f"{path}#{anchor}"


def test_every_option_in_the_text_exists():
    known = _options(typer.main.get_command(build_app())) | {"--help"}

    unknown = [
        f"{page.name}: {option}"
        for page in PAGES
        for span in re.findall(r"`([^`]+)`", FENCE.sub("", page.read_text()))
        if span.startswith(("--", "erimo "))
        for option in re.findall(r"--[a-z][a-z-]*", span)
        if option not in known
    ]
    assert unknown == []


def test_every_path_in_the_text_exists():
    text = "".join(page.read_text() for page in PAGES)
    paths = re.findall(r"\b(?:tests|src|config|benchmarks)/[\w/.-]*\w", text)
    modules = [f"benchmarks/{name}" for name in re.findall(r"\bbenchmarks\.(\w+)", text)]
    paths += [each if (ROOT / each).is_dir() else f"{each}.py" for each in modules]
    assert [
        path for path in paths if not any((top / path).exists() for top in (ROOT, ROOT / "src/erimo"))
    ] == []


def test_every_toml_example_is_toml():
    assert all(tomllib.loads(block) for page in PAGES for block in blocks(page, "toml"))
