"""The [source] and [[sources]] sections: where live samples come from."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    StringConstraints,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from erimo.config.base import FilePath, Section
from erimo.config.channel import matching
from erimo.errors import InputError
from erimo.times import parse_time, to_datetime

TIME_COLUMN = "time"
SKIPPED_COLUMN = "-"

Units = Literal["counts", "nanostrain", "microstrain", "strain"]
Separator = Literal[",", ";", "space", "any"]


class StrainValues(Section):
    """What a sender's numbers for strain channels are, where they are not whole counts."""

    units: Units = "counts"
    """The unit of strain that comes as decimal numbers. The nearest count is stored, by the channel's
    calibration."""
    counts_per_unit: float | None = None
    """In place of `units`, a factor that turns the numbers into counts. With 1e6, volts become counts of 1
    µV."""

    @model_validator(mode="after")
    def _one_conversion(self) -> Self:
        if self.counts_per_unit is not None and self.units != "counts":
            raise ValueError("give either units or counts_per_unit")
        if self.counts_per_unit == 0:
            raise ValueError("counts_per_unit must not be 0")
        return self

    @property
    def are_counts(self) -> bool:
        return self.units == "counts" and self.counts_per_unit is None


class SerialLine(Section):
    """A source that holds a serial port."""

    port: str = Field(min_length=1)
    """The device, best as it is named under /dev/serial/by-id/, or a serial server as socket://HOST:PORT or
    rfc2217://HOST:PORT."""
    baud: int = Field(default=9600, gt=0)
    """The line's speed."""
    data_bits: Literal[7, 8] = 8
    """The bits in a character."""
    parity: Literal["none", "even", "odd"] = "none"
    """The line's parity check."""
    stop_bits: Literal[1, 2] = 1
    """The stop bits after a character."""

    @property
    def place(self) -> str:
        return self.port

    @property
    def bits_per_byte(self) -> int:
        """With the start, parity and stop bits."""
        return 1 + self.data_bits + (self.parity != "none") + self.stop_bits

    @property
    def line_summary(self) -> str:
        framing = f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"
        return f"{self.port}, {self.baud} baud" + ("" if framing == "8N1" else f", {framing}")


class SerialSource(SerialLine, StrainValues):
    type: Literal["serial"] = "serial"
    """A digitiser that sends a line or a frame for each sample."""
    protocol: Literal["ascii", "binary"] = "ascii"
    """Lines of text, or frames with a sequence number and a checksum."""
    columns: tuple[str, ...] | None = None
    """What each field of a line is: a channel, a sensor, "time", or "-" to skip it. By default, the channels
    in their order."""
    separator: Separator = ","
    """What stands between the fields. "space" is any run of spaces and tabs, and with "any" the fields are
    the line's numbers."""
    line_prefix: str = ""
    """What each line begins with, such as an address that runs into the first number."""

    @model_validator(mode="after")
    def _columns_fit(self) -> Self:
        if self.names == ():
            raise ValueError("columns must name at least one channel")
        if self.columns and self.columns.count(TIME_COLUMN) > 1:
            raise ValueError("columns: only one can be the time")
        if self.separator == "any" and TIME_COLUMN in (self.columns or ()):
            raise ValueError('columns: a time needs another separator than "any"')
        if max(self.line_prefix, default="") > "\xff":
            raise ValueError("line_prefix can hold only characters of one byte")
        if self.protocol == "binary" and self.line_prefix:
            raise ValueError("line_prefix: binary frames have no lines")
        if self.protocol == "binary" and self.columns != self.names:
            raise ValueError("columns: binary frames have no time and no columns to skip")
        if self.protocol == "binary" and (self.data_bits != 8 or not self.are_counts):
            raise ValueError("binary frames carry whole counts, and need 8 data_bits")
        return self

    @property
    def names(self) -> tuple[str, ...] | None:
        """What it carries. None stands for all of [[channels]]."""
        if self.columns is None:
            return None
        return tuple(name for name in self.columns if name not in (TIME_COLUMN, SKIPPED_COLUMN))

    @property
    def summary(self) -> str:
        return f"{self.line_summary}, {self.protocol}"


class Request(Section):
    """One question to an instrument, and the fields of the line that answers it."""

    send: Annotated[str, StringConstraints(strip_whitespace=False, min_length=1)]
    """The text to send, with the line end that the instrument expects."""
    columns: tuple[str, ...]
    """What each field of the answer is: a channel, a sensor, or "-" to skip it."""
    reply_prefix: str = ""
    """Only a line that begins so is the answer, and the prefix is removed."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not self.names or TIME_COLUMN in self.columns:
            raise ValueError('columns must name a channel, and no time: skip one with "-"')
        if max(self.send + self.reply_prefix) > "\xff":
            raise ValueError("send and reply_prefix can hold only characters of one byte")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name != SKIPPED_COLUMN)


class PolledSerialSource(SerialLine, StrainValues):
    type: Literal["serial-polled"]
    """Instruments on a serial line that answer a request."""
    requests: tuple[Request, ...] = Field(min_length=1)
    separator: Separator = ","
    """What stands between the fields. "space" is any run of spaces and tabs, and with "any" the fields are
    the line's numbers."""
    timeout_s: float = Field(default=2.0, gt=0, le=10)
    """How long to wait for an answer."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for request in self.requests for name in request.names)

    @property
    def summary(self) -> str:
        return f"{self.line_summary}, asked for each reading"


class IioSource(Section):
    type: Literal["iio"]
    """An ADC or a sensor that the Linux kernel drives."""
    device: str = Field(min_length=1)
    """The text of the device's `name` or `label` file, or the path of its folder."""
    inputs: dict[str, Annotated[str, matching(r"[a-z][\w-]*", "an IIO channel, such as voltage0")]] = Field(
        min_length=1
    )
    """The IIO input of each channel, such as `{ AB = "voltage0" }`."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def place(self) -> str:
        return self.device

    @property
    def summary(self) -> str:
        return f"{self.device}, IIO"


class Register(StrainValues):
    address: int = Field(ge=0, le=65535)
    """Counted from 0: a manual's register 30001 or 40001 is address 0."""
    table: Literal["input", "holding"] = "input"
    """Input registers are read with function 4, and holding registers with function 3."""
    format: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = "int16"
    """How the number is coded."""
    word_order: Literal["big", "little"] = "big"
    """Whether the high or the low word comes first. A manual's CDAB and DCBA are "little"."""
    byte_order: Literal["big", "little"] = "big"
    """The same for the bytes of each word. A manual's BADC and DCBA are "little"."""
    device_id: int = Field(default=1, ge=0, le=255)
    """The unit's address."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.end > 65536:
            raise ValueError(
                f"a {self.format} needs {self.end - self.address} registers, and 65535 is the last"
            )
        return self

    @property
    def end(self) -> int:
        return self.address + int(self.format[-2:]) // 16


class _Modbus(Section):
    registers: dict[str, Register] = Field(min_length=1)
    timeout_s: float = Field(default=0.5, gt=0, le=10)
    """How long to wait for an answer. The source's other registers wait meanwhile. An RTU device that
    gives none is left alone as long again, since a late answer would pass for the next."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.registers)


class ModbusTcpSource(_Modbus):
    type: Literal["modbus-tcp"]
    """Modbus registers over a network."""
    host: str = Field(min_length=1)
    """The device or gateway."""
    port: int = Field(default=502, ge=1, le=65535)
    """Its TCP port."""

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def summary(self) -> str:
        return f"{self.place}, Modbus TCP"


class ModbusRtuSource(SerialLine, _Modbus):
    type: Literal["modbus-rtu"]
    """Modbus registers over a serial bus. All devices on a bus go in one source."""
    data_bits: Literal[8] = 8
    local_echo: bool = False
    """Set it if the RS-485 adapter hears its own requests."""

    @property
    def summary(self) -> str:
        return f"{self.line_summary}, Modbus RTU"


class TimedSource(Section):
    """A source whose samples bring their own times, and may come late, twice or out of order."""

    wait_s: float = Field(default=5.0, ge=0, le=3600)
    """How long a gap or a silent channel holds up the other channels. Raise it if a link reorders data by
    more than this."""


def _time(value: object) -> datetime:
    try:
        return to_datetime(parse_time(str(value)))
    except InputError as error:
        raise ValueError(str(error)) from None


class SeedLinkSource(TimedSource, StrainValues):
    type: Literal["seedlink"]
    """A SeedLink server of version 3 or 4, which is asked for the station's own codes."""
    host: Annotated[
        str, matching(r"[\w.-]+|[\da-fA-F.]*:[\da-fA-F.]*:[\da-fA-F:.]*", "a name or address, with no port")
    ]
    """The server. Logins are not supported."""
    port: int = Field(default=18000, ge=1, le=65535)
    """Its TCP port."""
    tls: bool | None = None
    """Whether to use TLS; by default only on port 18500."""
    channels: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The channels and sensors to ask for; by default all that no other source names."""
    start: Annotated[datetime, BeforeValidator(_time)] = datetime(1970, 1, 2, tzinfo=UTC)
    """The earliest time to ask for. The default asks for all that the server holds."""

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.channels

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def summary(self) -> str:
        return f"{self.place}, SeedLink"


class WinSource(TimedSource):
    type: Literal["win"]
    """WIN packets over UDP."""
    host: str = Field(default="127.0.0.1", min_length=1)
    """The address of this computer on which to listen. "0.0.0.0" listens on all."""
    port: int = Field(ge=1, le=65535)
    """The UDP port."""
    inputs: dict[
        str, Annotated[str, matching(r"[\da-fA-F]{1,4}", "a channel number of 1 to 4 hexadecimal digits")]
    ] = Field(min_length=1)
    """Each channel's WIN number in hexadecimal, such as `{ AB = "a100" }`. Other channels in the packets are
    ignored."""
    time_zone: str
    """WIN times carry no zone. Japanese networks normally use "+09:00"."""
    senders: tuple[IPvAnyNetwork, ...] | None = Field(default=None, min_length=1)
    """Addresses or networks, such as "192.168.1.0/24", whose packets are accepted; by default all."""

    @model_validator(mode="after")
    def _numbers_differ(self) -> Self:
        if len({int(number, 16) for number in self.inputs.values()}) < len(self.inputs):
            raise ValueError("inputs: two channels have the same number")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def summary(self) -> str:
        return f"{self.place}, WIN over UDP, times in {self.time_zone}"


def _known_encoding(name: str) -> str:
    try:
        "time".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"{name!r} is unknown; try cp932 (Shift-JIS) or cp1252") from None
    return name


class FileSource(TimedSource):
    """Its keys from `encoding` on are the options with which `erimo replay` reads tables."""

    type: Literal["file"]
    """A logger's growing files, or a folder that files are dropped into."""
    path: FilePath
    """A file, a pattern (`**` crosses folders), or a folder with all that is below it."""
    channels: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The channels and sensors to read; by default all."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of text that is not UTF-8, such as "cp932"."""
    time_zone: str | None = None
    """The zone of times that name none, such as "+09:00"; by default UTC."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order in dates such as 01/02/2024, which a few new rows cannot settle."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the numbers leave it open."""
    missing: tuple[str | int | float, ...] = ()
    """Further marks of a missing value."""
    units: Units | None = None
    """The unit of strain whose file names none."""
    headings: dict[str, str] = Field(default_factory=dict)
    """The file's heading for each channel or part of the time, such as `{ AB = "Ext1_Avg" }`."""

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.channels

    @property
    def place(self) -> str:
        return str(self.path)

    @property
    def summary(self) -> str:
        return f"{self.place}, files"


PolledSource = IioSource | ModbusTcpSource | ModbusRtuSource | PolledSerialSource
_DefinedHere = SerialSource | PolledSource | SeedLinkSource | WinSource | FileSource
_TYPES_DEFINED_HERE = [get_args(each.model_fields["type"].annotation)[0] for each in get_args(_DefinedHere)]


def _of_any_driver(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """A driver may keep its settings in its own module. `load_station` says where to find those."""
    if not isinstance(value, dict):
        return handler(value)
    name = value.get("type", "serial")
    if name in _TYPES_DEFINED_HERE:
        return handler({**value, "type": name})
    settings = (info.context or {}).get("driver_settings", dict)()
    if str(name) not in settings:
        raise ValueError(f"type {name!r} is not one of {', '.join(settings or _TYPES_DEFINED_HERE)}")
    return settings[name].model_validate(value, context=info.context)


Source = Annotated[_DefinedHere, Field(discriminator="type"), WrapValidator(_of_any_driver)]
