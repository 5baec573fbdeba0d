"""What all settings files share: strict models, and errors that name the file, key and cause."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails

from erimo.errors import ConfigError, InputError
from erimo.text import UNDECODED, read_text

MAX_LINE_CHARACTERS = 10_000
MAX_NESTING = 20
_DEEP_KEY = re.compile(rf"(?:[^=#.,]*+\.){{{MAX_NESTING}}}[^=#,]*+[=\]]")


class Section(BaseModel):
    """A table of a settings file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _note_what_was_meant(cls, table: Any, info: ValidationInfo) -> Any:
        """For the message on an unknown key, the most like it among the keys of this very section."""
        if isinstance(table, dict) and (meant := (info.context or {}).get("meant")) is not None:
            own = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table.keys() - own:
                meant[key] = difflib.get_close_matches(key.lower(), own, n=1)
        return table


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path in a settings file. A relative one starts from that file's folder."""

SectionT = TypeVar("SectionT", bound=Section)


def load_toml(model: type[SectionT], path: Path, **context: object) -> SectionT:
    """Read the file at `path` as a `model`, or raise ConfigError. Its validators are given `context`."""
    document = _read_document(path)
    meant: dict[str, list[str]] = {}
    context |= {"folder": path.absolute().parent, "meant": meant}
    try:
        return model.model_validate(document, context=context)
    except ValidationError as error:
        # A list whose only entry is wrong is also reported as too short, which misleads.
        faults = [fault for fault in error.errors() if fault["type"] != "too_short"] or error.errors()
        causes = "; ".join(_describe(model, fault, meant) for fault in faults)
        raise ConfigError(f"{path}: {causes}") from None


def _read_document(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, keep_undecoded=True)
        # Text pasted from a web page or typed with a Japanese input method has spaces that TOML rejects.
        text = re.sub("[\xa0\u3000]", " ", text)
        for number, line in enumerate(text.split("\n"), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise ConfigError(f"{path}: line {number}: too long (over {MAX_LINE_CHARACTERS} characters)")
            # Checked here, since the parser's time grows as the square of a dotted key's length.
            if _DEEP_KEY.match(line):
                raise ConfigError(f"{path}: line {number}: the key is nested over {MAX_NESTING} deep")
        document = tomllib.loads(text)
    except InputError as error:
        raise ConfigError(str(error)) from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise ConfigError(f"{path}: not valid TOML: a value is too long or nested too deeply") from None
    if _nests_deeper(document, MAX_NESTING):
        raise ConfigError(f"{path}: a value is nested too deeply (over {MAX_NESTING} levels)")
    if not document:
        raise ConfigError(f"{path}: the file has no settings")
    # A code page does no harm in comments, but in a value it would have to be guessed.
    if UNDECODED.search(json.dumps(document, ensure_ascii=False, default=str)):
        lines = [number for number, line in enumerate(text.split("\n"), 1) if _is_undecoded_setting(line)]
        raise ConfigError(f"{path}: line {min(lines, default=1)}: not UTF-8 text; save the file as UTF-8")
    return document


def _nests_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_nests_deeper(each, levels - 1) for each in inner)


def _is_undecoded_setting(line: str) -> bool:
    return not line.lstrip().startswith("#") and UNDECODED.search(line) is not None


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if _is_undecoded_setting(line):
        return "; save the file as UTF-8"
    if line.startswith("```"):
        return "; remove the lines of backticks"
    if re.search("[\uff01-\uff5e]", line):
        return "; replace full-width characters with plain ones"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write decimals with a point"
    if "\\" in line:
        return "; put a path with backslashes in single quotes"
    if re.search(r"=\s*[A-Za-z/]", line):
        return "; put text in quotes, and write true and false in lower case"
    return ""


def _describe(model: type[Section], fault: ErrorDetails, meant: dict[str, list[str]]) -> str:
    place = " ".join(f"#{part + 1}" if isinstance(part, int) else part for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        key = str(fault["loc"][-1])
        near = f" (did you mean {meant[key][0]}?)" if meant.get(key) else ""
        cause = ("this key belongs in another section" if key in known_keys(model) else "unknown key") + near
    elif fault["type"] == "missing":
        cause = "missing"
    elif fault["type"] == "path_type":
        cause = "should be a file's path, in quotes"
    elif fault["type"] == "value_error":
        cause = fault["msg"].removeprefix("Value error, ")
    else:
        cause = fault["msg"][0].lower() + fault["msg"][1:]
        if not isinstance(fault["input"], dict | list):
            cause += f", not {fault['input']!r}"
    return f"{place}: {cause}" if place else cause


def known_keys(annotation: Any) -> Iterator[str]:
    """Every key of a model and of the models inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from known_keys(field.annotation)
    for argument in get_args(annotation):
        yield from known_keys(argument)
