"""MkDocs hooks for the pages that come from elsewhere: the README, commands, settings and Python API."""

import inspect
import re
from enum import Enum
from pathlib import Path

import typer
from mkdocs.structure.files import File

import erimo
from erimo.cli.app import build_app
from erimo.cli.views.settings import tables

ROOT = Path(__file__).resolve().parents[2]
# A link to an example file, which lies outside docs/.
EXAMPLE_LINK = re.compile(r"\[([^]]+)\]\(\.\./\.\./(config/[^)]+)\)")


def on_files(files, config):
    pages = [page.content_string for page in files.documentation_pages()]
    for path in {path for text in pages for _, path in EXAMPLE_LINK.findall(text)}:
        if (ROOT / path).is_file():
            files.append(File.generated(config, path, content=(ROOT / path).read_bytes()))
    readme = (ROOT / "README.md").read_text().replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    return files


def on_page_markdown(markdown, **_):
    for mark, write in {"<!-- commands -->": commands, "<!-- api -->": api}.items():
        if mark in markdown:
            markdown = markdown.replace(mark, write())
    markdown = re.sub(r"<!-- settings: (\w+) -->", lambda mark: "\n".join(settings(mark[1])), markdown)
    return EXAMPLE_LINK.sub(_site_link, markdown)


def _site_link(link):
    """The site holds a copy of each linked file. A folder is only named."""
    text, path = link.groups()
    return f"[{text}](../{path})" if (ROOT / path).is_file() else f"`{path}`"


def api():
    functions_first = sorted(erimo.__all__, key=lambda name: name[0].isupper())
    homes = [f"{inspect.unwrap(getattr(erimo, name)).__module__}.{name}" for name in functions_first]
    # Results are not exported, since nobody makes one, but their methods are part of the API.
    results = {
        f"{kind.__module__}.{kind.__name__}"
        for name in erimo.__all__
        if inspect.isfunction(function := getattr(erimo, name))
        and inspect.isclass(kind := function.__annotations__["return"])
    }
    return "\n\n".join(f"::: {path}" for path in dict.fromkeys(homes + sorted(results)))


def settings(file):
    for table in tables(file):
        yield f"\n### `{table.heading}`\n\n{table.about}\n" if table.heading else ""
        if table.keys:
            yield "| Key | Default | Meaning |\n|---|---|---|"
            yield from (f"| `{key.name}` | {key.default} | {key.meaning} |" for key in table.keys)


def commands():
    top = typer.main.get_command(build_app())
    return "\n".join(
        line for name in sorted(top.commands) for line in _command(top.commands[name], ["erimo", name])
    )


def _command(command, words):
    yield f"\n{'#' * len(words)} {' '.join(words)}\n"
    yield inspect.cleandoc(command.help) + "\n"
    if parameters := [each for each in command.params if not each.hidden]:
        yield "| Argument or option | Meaning | Default |\n|---|---|---|"
        yield from map(_row, parameters)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command(subcommand, [*words, name])


def _row(parameter):
    is_option = parameter.opts[0].startswith("-")
    names = parameter.opts + parameter.secondary_opts if is_option else [parameter.metavar or parameter.name]
    shown = ", ".join(f"`{name if is_option else name.upper()}`" for name in names)
    meaning = " ".join((parameter.help or "").split())
    if choices := _choices(parameter.type_descriptor.annotation):
        meaning += f" One of {', '.join(f'`{each}`' for each in choices)}."
    default = getattr(parameter.default, "value", parameter.default)
    if parameter.required:
        default = "required"
    elif default is None or default is False:
        default = ""
    return f"| {shown} | {meaning} | {default} |"


def _choices(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Enum):
        return [each.value for each in annotation]
    return [each for inner in getattr(annotation, "__args__", ()) for each in _choices(inner)]
