"""The follower that keeps an eye on the computer's clock, and notes the digitisers' measured rates."""

from pathlib import Path

from erimo.acquisition.clock.health import ClockHealth
from erimo.acquisition.clock.trusted import CLOCK
from erimo.storage.measured_rates import save_measured_rates
from erimo.tasks import in_thread
from erimo.tasks.beat import BEAT_S

_NOTABLE_CHANGE = 0.002


class Timekeeping:
    interval_s = BEAT_S
    reached_ns = None

    def __init__(self, data_dir: Path, clocks: ClockHealth) -> None:
        self._data_dir = data_dir
        self._clocks = clocks
        self._saved_hz: dict[str, float] = {}

    async def step(self) -> bool:
        CLOCK.now_ns()
        rates_hz = self._clocks.sure_rates_hz()
        if any(
            abs(self._saved_hz.get(name, 0) / each - 1) > _NOTABLE_CHANGE for name, each in rates_hz.items()
        ):
            await in_thread(lambda: save_measured_rates(self._data_dir, rates_hz))
            self._saved_hz = rates_hz
        return False

    async def close(self) -> None:
        await self.step()
