"""aiomqtt's client, made to tell what the broker refuses. It drops the reason codes that it is given."""

import asyncio
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import aiomqtt

from erimo.errors import ErimoError
from erimo.tasks.beat import pause

# Stations ignore on `receipts` whatever is not a receipt, so a probe there disturbs nobody.
_PROBE = b'{"version": 1, "probe": '


class BrokerError(ErimoError):
    """The broker cannot be used now."""


class DeniedError(BrokerError):
    """The broker refuses a message or a subscription. The connection still stands."""


class Client(aiomqtt.Client):
    def __init__(self, address: str, host: str, port: int, **options: Any) -> None:
        super().__init__(host, port, **options)
        self.address = address
        self.gives_reasons = options["protocol"] == aiomqtt.ProtocolVersion.V5
        """MQTT 3.1.1 acknowledges a message that the access rules deny, and drops it."""
        self.may_share = True
        """False if the broker has said that it has no shared subscriptions."""
        self.refused_the_version = False
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._probes: dict[bytes, asyncio.Event] = {}

    async def deliver(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 1, and raise DeniedError if the broker gives a reason for not taking it."""
        sent = self._client.publish(topic, payload, 1, retain)
        if sent.rc != 0:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish message")
        # Answers are read on this loop, so none can come before it is expected.
        answer = self._answers[sent.mid] = self._loop.create_future()

        def give_up(_: object = None) -> None:
            if not answer.done():
                answer.set_result(None)

        timer = self._loop.call_later(self.timeout, give_up)
        self._disconnected.add_done_callback(give_up)
        try:
            reason = await answer
        finally:
            timer.cancel()
            self._disconnected.remove_done_callback(give_up)
            del self._answers[sent.mid]
        if reason is None:
            lost = self._disconnected.done() and (self._disconnected.exception() or "")
            raise aiomqtt.MqttError("Operation timed out" if lost is False else f"Disconnected {lost}")
        if reason.is_failure:
            raise self._denied(f"messages on {topic}", reason)

    async def listen(self, topics: Sequence[str], *, qos: int = 1) -> None:
        """Subscribe, and raise DeniedError if the broker refuses one of the topics."""
        answers = await self.subscribe([(topic, qos) for topic in topics])
        for topic, answer in zip(topics, answers, strict=True):
            if getattr(answer, "is_failure", False):
                raise self._denied(f"the subscription to {topic}", answer)

    async def comes_back(self, topic: str, *, within_s: float) -> bool:
        """Whether a message on `topic` reaches this client's subscriptions. `messages` does not give it."""
        payload = _PROBE + f'"{secrets.token_hex(8)}"}}'.encode()
        echo = self._probes[payload] = asyncio.Event()
        try:
            await self.deliver(topic, payload)
            with suppress(TimeoutError):
                async with asyncio.timeout(within_s):
                    await echo.wait()
            return echo.is_set()
        finally:
            del self._probes[payload]

    def _denied(self, what: str, reason: object) -> DeniedError:
        return DeniedError(
            f"broker at {self.address}: refuses {what} ({str(reason).lower()}); see its access rules"
        )

    async def _misc_loop(self) -> None:
        """It sends the keep-alives. aiomqtt's own wakes the process each second, off the beat."""
        while self._client.loop_misc() == 0:
            await pause(2.0)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.refused_the_version = reason_code == "Unsupported protocol version"
        self.may_share = bool(getattr(properties, "SharedSubscriptionAvailable", True))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not self._connected.done():
            # Some older brokers answer MQTT 5 so, and aiomqtt would wait for its time limit.
            self.refused_the_version = True
            self._connected.set_exception(aiomqtt.MqttError("Hung up"))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if not message.payload.startswith(_PROBE):
            super()._on_message(client, userdata, message)
        elif echo := self._probes.get(message.payload):
            echo.set()

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt notes the descriptor now and watches it later, when it may have passed to another file."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:  # noqa: BLE001 - raised to whoever uses the connection
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def write_or_watch() -> None:
            if sock.fileno() >= 0:
                write()
            # A socket nearly always has room, and then needs no watching.
            if (descriptor := sock.fileno()) >= 0 and client.want_write():
                self._loop.add_writer(descriptor, write)

        # Only the first packet comes from the connecting thread. The others need not wake the loop.
        (self._loop.call_soon if self._connected.done() else self._loop.call_soon_threadsafe)(write_or_watch)
