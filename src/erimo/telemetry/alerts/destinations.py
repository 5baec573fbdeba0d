"""The ways to send an alert. Each returns once the other end has taken it, and raises if it has not."""

import os
from collections.abc import Awaitable, Callable
from functools import partial

import aiohttp

from erimo.config.alerts import Alerts
from erimo.config.station import Station
from erimo.errors import ErimoError
from erimo.telemetry.alerts.ledger import Alert
from erimo.telemetry.mqtt.connection import connect, publish, topic

Send = Callable[[Alert], Awaitable[None]]

_TIMEOUT_S = 20


class WebhookError(ErimoError):
    """The message holds no part of the address, which may be a secret."""


def destinations(station: Station, settings: Alerts) -> dict[str, Send]:
    found: dict[str, Send] = {}
    if settings.has_webhook:
        found["webhook"] = partial(_post, settings)
    if station.mqtt is not None:
        found["mqtt"] = partial(_publish, station)
    return found


async def _post(settings: Alerts, alert: Alert) -> None:
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=_TIMEOUT_S)) as session,
            session.post(
                settings.webhook_address(),
                data=alert.model_dump_json(),
                headers={"Content-Type": "application/json", "Idempotency-Key": alert.id},
                # A redirected POST becomes a GET, and a log-in page would then pass for a delivery.
                allow_redirects=False,
            ) as response,
        ):
            status = response.status
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise WebhookError(_cause(error)) from None
    if not 200 <= status < 300:
        raise WebhookError(f"the server answered {status}")


def _cause(error: Exception) -> str:
    """In our own words, since aiohttp's quote the address."""
    if isinstance(error, TimeoutError):
        return f"no answer in {_TIMEOUT_S} s"
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed; check the server's certificate"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else "the server's name was not found"
    return f"the request failed ({type(error).__name__})"


async def _publish(station: Station, alert: Alert) -> None:
    # A connection of its own, so that an alert never queues behind a backlog of data.
    async with connect(station, identifier_suffix="alerts") as client:
        await publish(client, topic(station, "alerts"), alert.model_dump_json().encode())
