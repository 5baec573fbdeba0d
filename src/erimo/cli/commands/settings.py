"""`erimo settings`."""

import shutil
from enum import StrEnum
from typing import Annotated

import typer

from erimo.cli.options import AsJson
from erimo.cli.printing import show, show_json
from erimo.errors import InputError

_WIDEST_COLUMNS = 100


class SettingsFile(StrEnum):
    station = "station"
    hub = "hub"
    scenario = "scenario"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Station")(settings)


def settings(
    section: Annotated[
        str | None, typer.Argument(metavar="SECTION", help="One section, such as channels; by default all.")
    ] = None,
    file: Annotated[SettingsFile, typer.Option(help="The kind of settings file.")] = SettingsFile.station,
    as_json: AsJson = False,
) -> None:
    """List the keys of a station, hub or scenario file, with their defaults and meanings.

    Example: `erimo settings mqtt`
    """
    from erimo.cli.views.settings import settings_text, tables

    found = tables(file.value)
    if section:
        names = list(dict.fromkeys(each.section for each in found if each.section))
        if (wanted := section.strip("[]").lower()) not in names:
            raise InputError(f"a {file.value} file has no section {section!r}; it has {', '.join(names)}")
        # [source] has the keys of [[sources]].
        found = [each for each in found if each.section in (wanted, f"{wanted}s")]
    if as_json:
        show_json({"table": each.heading, **key._asdict()} for each in found for key in each.keys)
    else:
        show(settings_text(found, min(shutil.get_terminal_size().columns, _WIDEST_COLUMNS)))
