"""One gauge's joint fit: rate, vault drift, seasons, weather, and re-zeroings inside gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from erimo.analysis.secular.forcing import Forcing
from erimo.analysis.secular.jumps import Days, Jump
from erimo.analysis.secular.red_noise import LOG_RATIO_BOUNDS, RedNoise, Solution
from erimo.blocks import Floats

YEAR_DAYS = 365.25
SEASONS_FROM_DAYS = 2 * 365
_SHORTEST_DECAY_DAYS = 10.0
# Chi-squared for two parameters, which chance exceeds about once in a thousand.
_DRIFT_EVIDENCE = 14.0
_JUMP_SIGMAS = 4.0

Terms = dict[str, Floats]


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    sigma: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    """The series are daily nanostrain."""

    rate_per_year: Estimate
    drift_nanostrain: Estimate | None
    drift_decay_days: float | None
    """The longest that the record can tell from the rate is a third of its length."""
    decay_at_limit: bool
    responses: tuple[tuple[Forcing, Estimate], ...]
    gap_jumps: tuple[Jump, ...]
    continuous: Floats
    trend: Floats
    drift: Floats
    seasons: Floats
    water: Floats
    air: Floats

    @property
    def corrected(self) -> Floats:
        return self.continuous - self.drift - self.seasons - self.water - self.air

    @property
    def residual(self) -> Floats:
        return self.corrected - self.trend


class _Problem:
    def __init__(self, nanostrain: Floats) -> None:
        self.used = np.flatnonzero(np.isfinite(nanostrain))
        self.age = np.maximum(np.arange(len(nanostrain), dtype=float) - self.used[0], 0)
        # A line comes off first, which keeps the sums of squares well within a float's precision.
        self.line = np.polyfit(self.age[self.used], nanostrain[self.used], 1)
        self._values = (nanostrain - np.polyval(self.line, self.age))[self.used]
        self._log_ratios = np.zeros(2)
        self._noise = RedNoise(self.age[self.used], self._log_ratios)
        self.longest_decay_days = self.age[self.used[-1]] / 3

    def solve(self, terms: Terms) -> Solution:
        return self._noise.solve(np.vstack(list(terms.values()))[:, self.used], self._values)

    def learn_noise(self, terms: Terms) -> None:
        design, days = np.vstack(list(terms.values()))[:, self.used], self.age[self.used]
        self._log_ratios = minimize(  # type: ignore[call-overload]  # the stubs lack Nelder-Mead's options
            lambda ratios: RedNoise(days, ratios).solve(design, self._values).restricted_misfit,
            self._log_ratios,
            method="Nelder-Mead",
            bounds=[LOG_RATIO_BOUNDS] * 2,
            options={
                "initial_simplex": self._log_ratios + np.array([[0, 0], [-1.5, 0], [0, -2.5]]),
                "xatol": 0.3,
                "fatol": 0.1,
                "maxfev": 70,
            },
        ).x
        self._noise = RedNoise(days, self._log_ratios)

    def drift(self, decay_days: float) -> Terms:
        """The second column lets the decay time vary, so that its doubt reaches the rate."""
        decays = self.age / decay_days
        return {"drift": np.array([-np.expm1(-decays), decays * np.exp(-decays)])}

    def best_decay_days(self, terms: Terms) -> float:
        def misfit(log_days: float) -> float:
            return self.solve(terms | {"drift": self.drift(np.exp(log_days))["drift"][:1]}).misfit

        bounds = float(np.log(_SHORTEST_DECAY_DAYS)), float(np.log(self.longest_decay_days))
        return float(
            np.exp(minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 0.005}).x)
        )


def fit_model(days: Days, forcings: Sequence[Forcing], *, least_jump_nanostrain: float, drift: bool) -> Model:
    nanostrain = days.nanostrain.copy()
    for forcing in forcings:
        nanostrain[~forcing.known] = np.nan
    for start_h, end_h in days.gaps_h:
        if start_h // 24 == end_h // 24:
            nanostrain[end_h // 24] = np.nan
    problem = _Problem(nanostrain)
    age, used = problem.age, problem.used
    terms: Terms = {"trend": np.array([np.ones_like(age), age / YEAR_DAYS])}
    if age[used[-1]] >= SEASONS_FROM_DAYS:
        angles = 2 * np.pi / YEAR_DAYS * np.outer([1, 2], age)
        terms["seasons"] = np.vstack([np.cos(angles), np.sin(angles)])
    terms |= {f"sensor {forcing.name}": forcing.columns() for forcing in forcings}
    # Gaps with no good day between them make one step.
    firsts = {int(np.searchsorted(used, end_h // 24)): (start_h, end_h) for start_h, end_h in days.gaps_h}
    inner = [first for first in firsts if 0 < first < len(used)][: len(used) // 5]
    gaps = {f"gap {first}": firsts[first] for first in inner}
    terms |= {f"gap {first}": (np.arange(len(age)) >= used[first]).astype(float)[None] for first in inner}

    decay_days = None
    if drift:
        problem.learn_noise(terms | problem.drift(problem.best_decay_days(terms)))
        decay_days = problem.best_decay_days(terms)
        gain = problem.solve(terms).misfit - problem.solve(terms | problem.drift(decay_days)).misfit
        decay_days = decay_days if gain > _DRIFT_EVIDENCE else None
    if decay_days is None:
        problem.learn_noise(terms)
    else:
        terms |= problem.drift(decay_days)

    fit = _Fit(terms, problem.solve(terms))
    for name in list(gaps):
        size = fit.estimate(name, [1])
        small = abs(size.value) < max(least_jump_nanostrain, _JUMP_SIGMAS * size.sigma)
        if small and gaps[name] not in days.declared_gaps_h:
            del terms[name], gaps[name]
    fit = _Fit(terms, problem.solve(terms))
    rate, sizes = fit.estimate("trend", [0, 1]), {name: fit.estimate(name, [1]) for name in gaps}
    return Model(
        rate_per_year=Estimate(rate.value + float(problem.line[0]) * YEAR_DAYS, rate.sigma),
        drift_nanostrain=fit.estimate("drift", [1, 0]) if decay_days else None,
        drift_decay_days=decay_days,
        decay_at_limit=bool(decay_days and decay_days > 0.97 * problem.longest_decay_days),
        responses=tuple((forcing, fit.response(forcing)) for forcing in forcings),
        gap_jumps=tuple(Jump(*gaps[name], size.value, size.sigma, "gap") for name, size in sizes.items()),
        continuous=nanostrain - fit.series(*gaps),
        trend=fit.series("trend") + np.polyval(problem.line, age),
        drift=fit.series("drift"),
        seasons=fit.series("seasons"),
        water=fit.series(*(f"sensor {each.name}" for each in forcings if each.is_water)),
        air=fit.series(*(f"sensor {each.name}" for each in forcings if not each.is_water)),
    )


class _Fit:
    """A solution, by the names of its terms."""

    def __init__(self, terms: Terms, solution: Solution) -> None:
        self._terms, self._solution = dict(terms), solution
        ends = np.cumsum([len(columns) for columns in terms.values()])
        self._places = {
            name: slice(end - len(terms[name]), end) for name, end in zip(terms, ends, strict=True)
        }

    def estimate(self, name: str, weights: Sequence[float] | Floats) -> Estimate:
        place, row = self._places[name], np.asarray(weights, dtype=float)
        variance = row @ self._solution.covariance[place, place] @ row
        return Estimate(float(row @ self._solution.coefficients[place]), float(np.sqrt(max(variance, 0))))

    def response(self, forcing: Forcing) -> Estimate:
        name = f"sensor {forcing.name}"
        return self.estimate(name, forcing.response_weights(self._solution.coefficients[self._places[name]]))

    def series(self, *names: str) -> Floats:
        total = np.zeros(self._terms["trend"].shape[1])
        for name in self._terms.keys() & names:
            total += self._solution.coefficients[self._places[name]] @ self._terms[name]
        return total
