"""The keys of the settings files, described from their models for `erimo settings` and the manual.

A key's meaning is the docstring below its field. It is read from the source here, and not by pydantic,
which would do so at every start of the daemon.
"""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from erimo.acquisition.drivers.table import DRIVERS
from erimo.config.base import Section
from erimo.config.hub import Hub
from erimo.config.scenario import Scenario
from erimo.config.sinks import SINKS, sink_module
from erimo.config.station import Station
from erimo.times import format_time

FILES: dict[str, type[Section]] = {"station": Station, "hub": Hub, "scenario": Scenario}
# A wider range only guards against overflow, and tells a reader nothing.
_WIDEST_SHOWN_RANGE = 10_000


class Key(NamedTuple):
    name: str
    default: str
    meaning: str


class Table(NamedTuple):
    """A table of a TOML file. The keys above all tables have an empty `heading`."""

    heading: str
    about: str
    keys: list[Key]

    @property
    def section(self) -> str:
        return self.heading.lstrip("[").partition("]")[0].partition(".")[0]


def tables(file: str) -> list[Table]:
    found = {each.heading: each for each in _tables(FILES[file], "", "", "") if each.heading or each.keys}
    return sorted(found.values(), key=lambda table: file == "station" and table.section in SINKS)


def settings_text(found: list[Table], width: int) -> str:
    lines = []
    for table in found:
        lines += ["", table.heading, *textwrap.wrap(table.about, width)] if table.heading else []
        for key in table.keys:
            lines.append(f"  {key.name}" + (f" ({key.default})" if key.default else ""))
            lines += textwrap.wrap(key.meaning, width, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines).lstrip("\n")


def _tables(model: type[BaseModel], path: str, heading: str, about: str) -> Iterator[Table]:
    keys, inner = [], list[Table]()
    for name, field in model.model_fields.items():
        meaning, place = _meaning(model, name), f"{path}.{name}".lstrip(".")
        if model is Station and name == "source":
            inner.append(Table("[source]", meaning, []))
        elif kinds := _sections(model, name):
            for kind in kinds:
                inner += _tables(kind, place, _heading(place, field, kind), meaning)
        else:
            keys.append(Key(field.alias or name, _default(name, field), f"{meaning}{_allowed(field)}"))
    yield Table(heading, about, sorted(keys, key=lambda key: key.name not in ("type", "kind")))
    yield from inner


def _sections(model: type[BaseModel], name: str) -> list[type[BaseModel]]:
    """The models that a field may hold. Sinks and drivers may keep theirs in their own modules."""
    if model is Station and name == "sources":
        return [driver.settings for driver in DRIVERS.values()]
    annotation = model.model_fields[name].annotation
    if model is Station and name in SINKS and annotation is Any:
        return [getattr(sink_module(name), "Settings", Section)]
    return [each for each in _within(annotation) if inspect.isclass(each) and issubclass(each, BaseModel)]


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def _heading(place: str, field: FieldInfo, model: type[BaseModel]) -> str:
    containers: list[object] = [get_origin(each) for each in _within(field.annotation)]
    if dict in containers:
        return f"[{place}.NAME]"
    if tuple not in containers:
        return f"[{place}]"
    tag = model.model_fields.get("kind" if place == "faults" else "type")
    return f"[[{place}]]" + (f": {', '.join(get_args(tag.annotation))}" if tag else "")


def _default(name: str, field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, "", (), {}):
        return ""
    if isinstance(value, float):
        return f"{value:g}"
    return json.dumps(format_time(value)[:10] if name.endswith("_ns") else value, default=str)


def _allowed(field: FieldInfo) -> str:
    literals = [each for each in _within(field.annotation) if get_origin(each) is Literal]
    choices = [json.dumps(value) for each in literals for value in get_args(each)]
    if len(choices) > 1:
        return f" It takes {', '.join(choices[:-1])} or {choices[-1]}."
    bounds = [getattr(each, name) for name in ("ge", "le") for each in field.metadata if hasattr(each, name)]
    if len(bounds) == 2 and bounds[1] - bounds[0] <= _WIDEST_SHOWN_RANGE:
        return f" It takes {bounds[0]:g} to {bounds[1]:g}."
    return ""


def _meaning(model: type[BaseModel], name: str) -> str:
    ours = (each for each in model.__mro__ if issubclass(each, Section))
    return next((found[name] for each in ours if name in (found := _docstrings(each))), "")


@cache
def _docstrings(model: type[BaseModel]) -> dict[str, str]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    except OSError:  # The model was built by a function, and has no source.
        return {}
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(str(below.value.value).split())
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }
