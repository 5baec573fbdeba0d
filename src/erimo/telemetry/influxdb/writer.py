"""Sends lines and queries to InfluxDB 1.x, 2.x or 3 over HTTP."""

import base64
import json
import logging
import math
import re
import time
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

import aiohttp
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync

from erimo.config.influxdb import PASSWORD_VARIABLE, TOKEN_VARIABLE, InfluxDB
from erimo.errors import ErimoError
from erimo.telemetry.influxdb.sifting import Refusal, Sifting

log = logging.getLogger(__name__)

_REQUEST_LINES = 5000
_REFUSAL_LOG_S = 600.0
# How long after a refused point the health still reports it.
_REFUSING_S = 900.0


class InfluxError(ErimoError):
    """The server cannot take points now. Sending them again later is safe."""


class QueryRefusedError(InfluxError):
    """The server will not answer this query, however often it is asked."""


def is_too_wide(error: InfluxError) -> bool:
    """InfluxDB 3 Core answers no query that would read more than 432 files, about three days."""
    return bool(re.search("file limit|parquet files", str(error), re.IGNORECASE))


class InfluxWriter:
    """Connects when first used. Whoever calls it retries, and closes it."""

    def __init__(self, settings: InfluxDB, *, timeout_s: float = 30.0) -> None:
        self.refusals = 0
        self._settings = settings
        self._timeout_s = timeout_s
        self._client: Any = None
        self._secret: str | None = None
        self._request_lines = _REQUEST_LINES
        self._refusal_logged_s = self._refused_s = -math.inf
        self._points_refused = 0

    async def aclose(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await client.close()

    async def write(self, lines: Sequence[str]) -> None:
        """Store all but the lines that the server finds wrong, which are logged; or raise InfluxError."""
        # A limit that a passing fault taught must not slow all writes for good.
        sifting = Sifting(
            self._write_once, self._note_bad_points, min(2 * self._request_lines, _REQUEST_LINES)
        )
        refusal = await sifting.store(lines)
        self._request_lines = sifting.request_lines
        if refusal:
            raise await self._error(refusal)

    def health_fields(self) -> dict[str, bool | int]:
        return {
            "influxdb_refusals": self.refusals,
            "influxdb_points_refused": self._points_refused,
            "influxdb_refusing": time.monotonic() - self._refused_s < _REFUSING_S,
        }

    async def check(self) -> None:
        """Try the address, log-in and bucket with a write of no points; or raise InfluxError."""
        refusal = await self._post_lines([])
        if refusal and not refusal.is_about_points and not self._can_create_database(refusal):
            raise await self._error(refusal)

    async def query(self, statement: str, *, method: str = "GET") -> list[dict[str, Any]]:
        """The rows of an InfluxQL statement, with their tags and with times in nanoseconds."""
        answer = await self._request(
            method,
            "/query",
            {"db": self._settings.bucket, "epoch": "ns", "q": statement},
            b"" if method == "POST" else None,
        )
        if isinstance(answer, Refusal):
            error = await self._error(answer)
            lasting = answer.status < 500 and answer.status != HTTPStatus.TOO_MANY_REQUESTS
            lasting = lasting or answer.status == HTTPStatus.NOT_IMPLEMENTED or is_too_wide(error)
            raise QueryRefusedError(str(error)) if lasting else error
        try:
            (result,) = json.loads(answer)["results"]
        except (ValueError, KeyError, TypeError):
            result = {"error": "its answer is not InfluxQL's"}
        if "error" in result:
            raise QueryRefusedError(f"InfluxDB at {self._settings.url}: {result['error']}")
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    async def _write_once(self, lines: Sequence[str]) -> Refusal | None:
        refusal = await self._post_lines(lines)
        if refusal and self._can_create_database(refusal):
            name = self._settings.bucket.replace("\\", "\\\\").replace('"', '\\"')
            if failure := await self._post("/query", {"q": f'CREATE DATABASE "{name}"'}, b""):
                raise await self._error(failure._replace(text=f'cannot create "{name}": {failure.text}'))
            refusal = await self._post_lines(lines)
        return refusal

    def _can_create_database(self, refusal: Refusal) -> bool:
        return self._settings.api == "v1" and refusal.is_missing_database

    async def _post_lines(self, lines: Sequence[str]) -> Refusal | None:
        settings, body = self._settings, "\n".join(lines).encode()
        if settings.api == "v1":
            return await self._post("/write", {"db": settings.bucket}, body)
        query = {"org": settings.org, "bucket": settings.bucket, "precision": "ns"}
        return await self._post("/api/v2/write", query, body)

    async def _post(self, path: str, query: dict[str, str], body: bytes) -> Refusal | None:
        answer = await self._request("POST", path, query, body)
        return answer if isinstance(answer, Refusal) else None

    async def _request(
        self, method: str, path: str, query: dict[str, str], body: bytes | None = None
    ) -> Refusal | bytes:
        try:
            # The client's own write API knows only the v2 path, and its query API only Flux.
            response = await self._connected().api_client.call_api(
                f"{path}?{urlencode(query)}",
                method,
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            content: bytes = await response.read()
        except (aiohttp.ClientError, OSError) as error:
            await self.aclose()
            cause = f"no answer in {self._timeout_s:g} s" if isinstance(error, TimeoutError) else str(error)
            raise InfluxError(f"InfluxDB at {self._settings.url}: {self._without_secret(cause)}") from None
        if not 200 <= response.status < 300:
            line = re.search(rb'"line_number": ?([0-9]{1,9})|on line ([0-9]{1,9})', content)
            text = _shortened(self._message(content)) or str(response.reason)
            return Refusal(response.status, text, int(line[1] or line[2]) if line else None)
        return content

    def _connected(self) -> Any:
        if self._client is None:
            settings = self._settings
            self._secret = settings.secret()
            self._client = InfluxDBClientAsync(
                settings.url,
                token=f"{settings.username}:{self._secret}" if settings.username else self._secret,
                auth_basic=bool(settings.username),
                timeout=self._timeout_s * 1000,
                # A redirected POST can become a GET, whose 200 would pass for a stored batch.
                allow_redirects=False,
                # Or it loads every certificate authority again, for an address that needs none.
                ssl_context=None if settings.url.lower().startswith("https") else True,
            )
        return self._client

    def _message(self, body: bytes | None) -> str:
        text = (body or b"").decode(errors="replace")
        try:
            answer = json.loads(text)
            text = str(answer.get("error") or answer["message"])
            # Version 3 gives the cause apart.
            causes = answer.get("data") or []
            text += "".join(
                f": {each['error_message']}"
                for each in (causes if isinstance(causes, list) else [causes])[:1]
            )
        except (ValueError, AttributeError, KeyError, TypeError):
            pass
        return " ".join(self._without_secret(text).split())

    def _without_secret(self, text: str) -> str:
        if not self._secret:
            return text
        # A proxy may quote the header, in which a password is only encoded.
        basic = base64.b64encode(f"{self._settings.username}:{self._secret}".encode()).decode()
        return text.replace(basic, "***").replace(self._secret, "***")

    async def _error(self, refusal: Refusal) -> InfluxError:
        await self.aclose()  # So that a mended secret file is read at the next try.
        settings, hint = self._settings, ""
        if refusal.status == HTTPStatus.UNAUTHORIZED and settings.api == "v1":
            hint = f"; see username, and password_file or {PASSWORD_VARIABLE}"
        elif refusal.status == HTTPStatus.UNAUTHORIZED:
            hint = f"; see token_file or {TOKEN_VARIABLE}"
        elif refusal.status == HTTPStatus.NOT_FOUND and settings.api == "v2":
            hint = '; see org and bucket, or set api = "v1" for InfluxDB 1.x'
        return InfluxError(f"InfluxDB at {settings.url}: {refusal.status}, {refusal.text}{hint}")

    def _note_bad_points(self, count: int, refusal: Refusal) -> None:
        self.refusals += 1
        self._points_refused += count
        self._refused_s = time.monotonic()
        if time.monotonic() - self._refusal_logged_s > _REFUSAL_LOG_S:
            self._refusal_logged_s = time.monotonic()
            log.warning(
                "InfluxDB at %s refused points, which are skipped: %s", self._settings.url, refusal.text
            )


def _shortened(text: str) -> str:
    """The end is kept, since it has the number of points that were dropped."""
    return text if len(text) <= 300 else f"{text[:260]} ... {text[-35:]}"
