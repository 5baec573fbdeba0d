"""The [influxdb] section."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from erimo.config.base import FilePath, Section
from erimo.config.secrets import read_secret
from erimo.errors import ConfigError

TOKEN_VARIABLE = "ERIMO_INFLUXDB_TOKEN"
PASSWORD_VARIABLE = "ERIMO_INFLUXDB_PASSWORD"


def _server_address(url: str) -> str:
    # The value is never quoted: it may hold a password.
    if any(mark in url for mark in "@?#"):
        raise ValueError("must be the server's address alone; use username and password_file to log in")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise ValueError("must be an address such as http://127.0.0.1:8086")
    return url.rstrip("/")


class InfluxDB(Section):
    url: Annotated[str, AfterValidator(_server_address)] = "http://127.0.0.1:8086"
    """The server. For HTTPS with a private certificate authority, set `SSL_CERT_FILE`."""
    api: Literal["v1", "v2"] = "v2"
    """Version 1 writes to `/write`, and version 2 to `/api/v2/write`."""
    bucket: str = Field(default="erimo", min_length=1)
    """The bucket, which must exist. With "v1" it is the database, which is created if it is missing."""
    org: str = Field(default="erimo", min_length=1)
    """The organisation, for "v2"."""
    token_file: FilePath | None = None
    """A file that holds the token. Without it, `ERIMO_INFLUXDB_TOKEN` is used if it is set."""
    username: str | None = Field(default=None, min_length=1)
    """Log in with a password, as InfluxDB 1 expects."""
    password_file: FilePath | None = None
    """A file that holds the password. Without it, `ERIMO_INFLUXDB_PASSWORD` is used."""

    @model_validator(mode="after")
    def _one_way_to_log_in(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.token_file and self.username:
            raise ValueError("give either token_file or username, not both")
        return self

    def secret(self) -> str | None:
        """The password if there is a username, or else the token if there is one."""
        if self.username is None:
            return read_secret(self.token_file, TOKEN_VARIABLE)
        password = read_secret(self.password_file, PASSWORD_VARIABLE)
        if password is None:
            raise ConfigError(f"influxdb: username needs a password, in password_file or {PASSWORD_VARIABLE}")
        return password
