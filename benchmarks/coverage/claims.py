"""What a command claims in one case, and the count over many."""

import importlib
import math
import pkgutil
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import binom

_ONE_SIGMA, _TWO_SIGMAS = 0.683, 0.954
# A sound claim is reported as short by chance in one row of a thousand, at most.
_CHANCE = 0.001


@dataclass(frozen=True)
class Outcome:
    claim: str
    nominal: float
    """How often the claim should hold."""
    held: bool | None
    """None where the command said that it cannot tell."""


@dataclass(frozen=True)
class Scenario:
    name: str
    trial: Callable[[np.random.Generator], Iterable[Outcome]]
    """Makes one case, gives it to the command's function, and compares."""
    cases: int = 200
    quick: int = 0
    """So many cases run with the tests. Keep each command to about 5 s of CPU."""


def within_sigma(claim: str, value, sigma, truth, *, declined: bool = False) -> list[Outcome]:
    """For `value ± sigma`, at one and at two sigmas."""
    unknown = declined or value is None or sigma is None
    return [
        Outcome(f"{claim}, {times} sigma", nominal, None if unknown else abs(value - truth) <= times * sigma)
        for times, nominal in ((1, _ONE_SIGMA), (2, _TWO_SIGMAS))
    ]


def within_factor(claim: str, value, factor, truth) -> list[Outcome]:
    """For a value whose standard deviation is a factor either way."""
    return within_sigma(claim, factor and math.log(value / truth), factor and math.log(factor), 0)


def within_range(claim: str, low, high, truth, nominal: float = 0.95, *, declined: bool = False) -> Outcome:
    unknown = declined or low is None or high is None
    return Outcome(claim, nominal, None if unknown else low <= truth <= high)


@dataclass
class Tally:
    claim: str
    nominal: float
    held: int = 0
    stated: int = 0
    declined: int = 0

    @property
    def falls_short(self) -> bool:
        """Surely below 90 % for a claim of 95 %, or below 58 % for one of 68 %."""
        least = self.nominal - min(0.1, 1 - self.nominal)
        return self.stated > 0 and binom.cdf(self.held, self.stated, least) < _CHANCE

    def __str__(self) -> str:
        share = f"{self.held / self.stated:4.0%}" if self.stated else "   -"
        declined = f", cannot tell in {self.declined}" * bool(self.declined)
        short = "  FALLS SHORT" * bool(self.falls_short)
        return f"{self.claim:44} claims {self.nominal:4.0%}, holds {share} of {self.stated}{declined}{short}"


def run(scenario: Scenario, cases: int) -> list[Tally]:
    tallies: dict[str, Tally] = {}
    for number in range(cases):
        for each in scenario.trial(np.random.default_rng([zlib.crc32(scenario.name.encode()), number])):
            tally = tallies.setdefault(each.claim, Tally(each.claim, each.nominal))
            if each.held is None:
                tally.declined += 1
            else:
                tally.stated += 1
                tally.held += bool(each.held)
    return list(tallies.values())


def scenarios() -> dict[str, Scenario]:
    """All of them, as `command:scenario`."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = {name: importlib.import_module(f"{__package__}.{name}") for name in names if name != "__main__"}
    return {
        f"{command}:{scenario.name}": scenario
        for command, module in modules.items()
        for scenario in getattr(module, "SCENARIOS", ())
    }
