"""The [source] section: where live samples come from."""

from typing import Literal

from pydantic import Field

from erimo.config.base import Section


class SerialSource(Section):
    type: Literal["serial"] = "serial"
    port: str = Field(min_length=1)
    baud: int = Field(default=9600, gt=0)
    protocol: Literal["ascii", "binary"] = "ascii"
