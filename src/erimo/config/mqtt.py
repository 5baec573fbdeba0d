"""The [mqtt] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from erimo.config.base import FilePath, Section
from erimo.config.channel import matching
from erimo.config.secrets import read_secret
from erimo.errors import ConfigError

PASSWORD_VARIABLE = "ERIMO_MQTT_PASSWORD"

Encoding = Literal["lossless", "companded"]
_HOST = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*"


class Broker(Section):
    """How a station or a hub reaches the broker."""

    host: Annotated[str, matching(_HOST, "a name or address alone, with no mqtt:// and no port")] = (
        "127.0.0.1"
    )
    """The broker, which must speak MQTT 5 or 3.1.1."""
    port: int | None = Field(default=None, ge=1, le=65535)
    """By default 1883, or 8883 with TLS."""
    username: str | None = Field(default=None, min_length=1)
    """The name to log in with."""
    password_file: FilePath | None = None
    """A file that holds the password. Without it, `ERIMO_MQTT_PASSWORD` is used."""
    tls: bool = False
    """Encrypt the connection, and check the broker's certificate and name."""
    ca_file: FilePath | None = None
    """The authority that signed the broker's certificate, in PEM form; by default the system's."""
    certificate_file: FilePath | None = None
    """Your own certificate, if the broker asks for one."""
    key_file: FilePath | None = None
    """The unencrypted key of that certificate."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs a certificate_file")
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("ca_file and certificate_file need tls = true")
        return self

    @property
    def port_in_use(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port_in_use}"

    def password(self) -> str | None:
        if self.username is None:
            return None
        password = read_secret(self.password_file, PASSWORD_VARIABLE)
        if password is None and self.certificate_file is None:
            raise ConfigError(f"mqtt: username needs a password, in password_file or {PASSWORD_VARIABLE}")
        return password


class Mqtt(Broker):
    encoding: Encoding = "lossless"
    """Companded samples take one byte each, and are exact only near the packet's median."""
    packet_interval_s: float = Field(default=0.0, ge=0, le=60)
    """The least time between packets. With 0, samples go out as soon as they are in the journal."""
    resend_after_s: float = Field(default=60.0, ge=3, le=3600)
    """How long to wait for a hub's receipt before sending a message again."""
