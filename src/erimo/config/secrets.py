"""Tokens and passwords, which are kept out of station.toml so that it can be shared."""

import os
from pathlib import Path

from erimo.errors import ConfigError, InputError
from erimo.text import read_text


def read_secret(file: Path | None, variable: str) -> str | None:
    """The text of `file` if one is named, or else of the environment variable. No error quotes it."""
    try:
        secret = (read_text(file) if file else os.environ.get(variable, "")).strip()
    except InputError as error:
        raise ConfigError(str(error)) from None
    if not secret.isprintable() or (file and not secret):
        raise ConfigError(f"{file or variable}: must hold the secret alone, on one line")
    return secret or None
