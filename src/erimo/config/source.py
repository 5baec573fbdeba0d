"""The [source] and [[sources]] sections: where live samples come from."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from erimo.config.base import Section
from erimo.config.channel import matching

TIME_COLUMN = "time"
SKIPPED_COLUMN = "-"


class SerialSource(Section):
    type: Literal["serial"] = "serial"
    port: str = Field(min_length=1)
    baud: int = Field(default=9600, gt=0)
    protocol: Literal["ascii", "binary"] = "ascii"
    columns: tuple[str, ...] | None = None
    separator: Literal[",", ";", "space"] = ","

    @model_validator(mode="after")
    def _columns_fit(self) -> Self:
        if self.names == ():
            raise ValueError("columns must name at least one channel")
        if self.columns and self.columns.count(TIME_COLUMN) > 1:
            raise ValueError("columns: only one can be the time")
        if self.protocol == "binary" and self.columns != self.names:
            raise ValueError("columns: binary frames have no time and no columns to skip")
        return self

    @property
    def names(self) -> tuple[str, ...] | None:
        """What it carries. None stands for all of [[channels]]."""
        if self.columns is None:
            return None
        return tuple(name for name in self.columns if name not in (TIME_COLUMN, SKIPPED_COLUMN))

    @property
    def place(self) -> str:
        return self.port

    @property
    def summary(self) -> str:
        return f"{self.port}, {self.baud} baud, {self.protocol}"


class IioSource(Section):
    type: Literal["iio"]
    device: str = Field(min_length=1)
    inputs: dict[str, Annotated[str, matching(r"[a-z][\w-]*", "an IIO channel, such as voltage0")]] = Field(
        min_length=1
    )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def place(self) -> str:
        return self.device

    @property
    def summary(self) -> str:
        return f"{self.device}, IIO"


class Register(Section):
    address: int = Field(ge=0, le=65535)
    table: Literal["input", "holding"] = "input"
    format: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    word_order: Literal["big", "little"] = "big"
    device_id: int = Field(default=1, ge=0, le=255)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.end > 65536:
            raise ValueError(f"a {self.format} needs two registers, and 65535 is the last")
        return self

    @property
    def end(self) -> int:
        return self.address + (1 if self.format.endswith("16") else 2)


class _Modbus(Section):
    registers: dict[str, Register] = Field(min_length=1)
    timeout_s: float = Field(default=0.5, gt=0, le=10)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.registers)


class ModbusTcpSource(_Modbus):
    type: Literal["modbus-tcp"]
    host: str = Field(min_length=1)
    port: int = Field(default=502, ge=1, le=65535)

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def summary(self) -> str:
        return f"{self.place}, Modbus TCP"


class ModbusRtuSource(_Modbus):
    type: Literal["modbus-rtu"]
    port: str = Field(min_length=1)
    baud: int = Field(default=9600, gt=0)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1

    @property
    def place(self) -> str:
        return self.port

    @property
    def summary(self) -> str:
        return f"{self.port}, {self.baud} baud, Modbus RTU"


def _serial_by_default(value: Any) -> Any:
    return {"type": "serial", **value} if isinstance(value, dict) else value


PolledSource = IioSource | ModbusTcpSource | ModbusRtuSource
Source = Annotated[
    SerialSource | PolledSource, Field(discriminator="type"), BeforeValidator(_serial_by_default)
]
