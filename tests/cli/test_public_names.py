"""People's scripts use these names, so each must stay. They are listed in public_names/, by command."""

import inspect
import pkgutil
from enum import EnumType
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
import typer

import erimo
from erimo.cli.app import build_app

LISTS = Path(__file__).with_name("public_names")
PINNED = {name for file in LISTS.glob("*.txt") for name in file.read_text().splitlines()}
ROOT = typer.main.get_command(build_app())


def commands(command=ROOT, name="erimo"):
    yield name, command
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {word}")


def names():
    found = {f"erimo.{name}" for name in erimo.__all__}
    for name, command in commands():
        found.add(name)
        arguments = [each for each in command.params if not each.opts[0].startswith("-")]
        found |= {f"{name} argument {n}: {each.metavar}" for n, each in enumerate(arguments, 1)}
        for option in (each for each in command.params if each not in arguments):
            found |= {f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts)}
            found |= {f"{name} {option.opts[0]} {value}" for value in choices(command, option)}
    return found


def choices(command, option):
    hint = get_type_hints(inspect.unwrap(command.callback))[option.name]
    return [member.value for kind in leaves(hint) if isinstance(kind, EnumType) for member in kind]


def leaves(hint):
    return [leaf for each in get_args(hint) for leaf in leaves(each)] or [hint]


def test_no_name_is_removed_or_renamed():
    gone = PINNED - names()
    assert not gone, f"these are public, and must keep working: {sorted(gone)}"


def test_every_name_is_listed():
    new = names() - PINNED
    assert not new, f"if these are meant to stay for ever, add them to {LISTS.name}/: {sorted(new)}"


@pytest.mark.parametrize("name", erimo.__all__)
def test_the_python_names_import(name):
    assert getattr(erimo, name).__name__ == name


def test_every_help_has_an_example_with_options_that_exist():
    known = names()
    for name, command in list(commands())[1:]:
        example = command.help.partition("Example: `")[2].rstrip().removesuffix("`")
        assert example.startswith(name), name
        used = max((each for each, _ in commands() if example.startswith(each)), key=len)
        assert {f"{used} {word}" for word in example.split() if word.startswith("--")} <= known


def test_each_module_of_commands_gives_the_command_of_its_name_by_itself():
    for module in pkgutil.iter_modules(erimo.cli.commands.__path__):
        assert module.name in typer.main.get_command(build_app(module.name)).commands
