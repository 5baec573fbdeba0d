"""A hypocentre from P and S times in a layered model, with no starting guess."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from erimo.analysis.location.plane import azimuthal_gap_deg, azimuths_deg, from_plane, to_plane_km
from erimo.analysis.location.results import Arrival, Location, NotLocatedError
from erimo.analysis.location.search import FARTHEST_KM, Problem, descend, grid_trials, misfit
from erimo.analysis.location.uncertainty import depth_range_km, error_ellipse, spread
from erimo.analysis.location.wadati import wadati
from erimo.blocks import Bools, Floats
from erimo.formats.catalogs.picks import Pick
from erimo.formats.station_list import Site
from erimo.physics.geodesy import Place
from erimo.physics.robust import SIGMA_PER_MAD
from erimo.physics.travel_times.layers import LayeredModel, Rays
from erimo.physics.travel_times.mantle import TwoMantles, two_mantle_rays
from erimo.times import NS_PER_S

_S_SIGMA_FACTOR = 1.5
_OUTLIER_SIGMAS = 4.0
# The stated pick error counts as much as this many residuals.
_PRIOR_PICKS = 4
_LEAST_UNRESOLVED_SIGMA_KM = 7.0
_NO_SAY_SIGMA_S = 1e15
_MOST_ROUNDS = 20
_NEAR_CENTRE_KM = 1.0
_SETTLED_KM = 0.02


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    model: LayeredModel
    mantles: TwoMantles | None = None
    pick_sigma_s: float = 0.1
    fixed_depth_km: float | None = None
    default_depth_km: float = 10.0
    vp_vs: float | None = None
    """For the origin time from S-P. By default it is the model's, along each event's own rays."""
    model_sigma_percent: float = 0.0
    time_from_s_minus_p: bool = False


def locate(picks: Sequence[Pick], sites: Mapping[str, Site], settings: Settings) -> Location:
    """`sites` must have every pick's station. Raises NotLocatedError."""
    if (count := len({sites[pick.station].place for pick in picks})) < 3:
        raise NotLocatedError(f"it has picks from {count} places, and three are needed")
    solution = _Solution(picks, sites, settings)
    solution.search()
    solution.settle()
    if settings.mantles and solution.has_free_depth:
        # The corrections differ above and below the Moho, so the iteration may settle on the wrong side.
        moho_km = settings.model.tops_km[-1]
        rivals = [solution.from_depth(share * moho_km) for share in (0.5, 1.3)]
        solution = min([solution, *rivals], key=_Solution.stated_misfit)
    solution.set_outliers_aside()
    if settings.time_from_s_minus_p:
        solution.hold_time()
    solution.judge_depth()
    return solution.location()


class _Solution:
    """The plane moves with the epicentre, so the last distances and azimuths are those of the ellipsoid."""

    def __init__(self, picks: Sequence[Pick], sites: Mapping[str, Site], settings: Settings) -> None:
        self._picks, self._settings = picks, settings
        self._places = [sites[pick.station].place for pick in picks]
        early = sorted(range(len(picks)), key=lambda index: picks[index].time_ns)
        self._centre: Place = self._places[early[0]]
        self._zero_ns = picks[early[len(early) // 2]].time_ns
        self._times_s = np.array(
            [
                (pick.time_ns - self._zero_ns) / NS_PER_S - _delay_s(pick, sites[pick.station], settings)
                for pick in picks
            ]
        )
        self._stated_sigmas_s = np.array([pick_sigma_s(pick, settings.pick_sigma_s) for pick in picks])
        self._problem = Problem(
            model=settings.model,
            phases=np.array([pick.phase for pick in picks]),
            stations_km=to_plane_km(self._centre, self._places),
            elevations_km=np.array([sites[pick.station].elevation_m / 1e3 for pick in picks]),
            times_s=self._times_s,
            sigmas_s=self._stated_sigmas_s,
        )
        self._best, self._flags = np.zeros(4), set[str]()
        self._fixed_depth_km = settings.fixed_depth_km
        if self._fixed_depth_km is None and len(picks) < 4:
            self._fixed_depth_km = settings.default_depth_km
            self._flags.add("depth_unresolved")
        self._scale = 1.0
        self._set_aside: Bools = np.zeros(len(picks), bool)
        self._rivals = np.zeros((1, 4))

    def search(self) -> None:
        trials, free = grid_trials(self._problem), self.has_free_depth
        if not free:
            trials[:, 2] = self._fixed_depth_km
        # Wide errors first: while a trial is still far off, every pick would look wrong.
        wide = replace(self._problem, sigmas_s=4 * self._stated_sigmas_s)
        trials, _ = descend(wide, trials, free_depth=free, steps=10)
        trials, misfits = descend(self._problem, trials, free_depth=free)
        self._best = trials[misfits.argmin()].copy()
        self._rivals = trials[misfits < misfits.min() + 4] - self._best

    def from_depth(self, depth_km: float) -> Self:
        other = copy(self)
        other._best, other._flags = self._best.copy(), set()
        other._best[2] = other._fixed_depth_km = depth_km
        other.settle()
        other._fixed_depth_km = None
        other.settle()
        return other

    def stated_misfit(self) -> float:
        return float(misfit(self._residuals_s() / self._stated_sigmas_s))

    def set_outliers_aside(self) -> None:
        """Even a robust fit leans a little towards them, so fit again without."""
        for _ in range(3):
            if ((wrong := ~self._good()) == self._set_aside).all() or (~wrong).sum() < self._unknowns:
                return
            self._set_aside = wrong
            self.settle()

    def hold_time(self) -> None:
        if (found := wadati(self._good_picks(), self._vp_vs())) is None:
            self._flags.add("no_s_minus_p")
            return
        self._best[3] = (found.time_ns - self._zero_ns) / NS_PER_S
        self._problem = replace(self._problem, origin_time_s=float(self._best[3]))
        self._flags.add("time_from_s_minus_p")
        self.settle()

    def settle(self) -> None:
        """Suzuki's iteration: correct each time for its path from the last hypocentre, and locate again."""
        for _ in range(_MOST_ROUNDS):
            if math.hypot(*self._best[:2]) > _NEAR_CENTRE_KM:
                self._centre = from_plane(self._centre, *self._best[:2])
                self._best[:2] = 0
                self._problem = replace(self._problem, stations_km=to_plane_km(self._centre, self._places))
            corrections_s = self._rays().time_s - self._problem.rays(self._best[None]).time_s[0]
            self._problem = replace(self._problem, times_s=self._times_s - corrections_s)
            self._rescale()
            before = self._best
            (self._best,), _ = descend(self._problem, before[None], free_depth=self.has_free_depth)
            if np.abs(self._best - before).max() < _SETTLED_KM:
                return
        if np.abs(self._best - before).max() > 1:
            self._flags.add("not_converged")

    def judge_depth(self) -> None:
        if not self.has_free_depth:
            return
        depth_km = float(self._best[2])
        low_km, high_km = depth_range_km(self._problem, self._best)
        if max(high_km - depth_km, depth_km - low_km) / 2 > max(_LEAST_UNRESOLVED_SIGMA_KM, depth_km / 2):
            self._best[2] = self._fixed_depth_km = min(max(self._settings.default_depth_km, low_km), high_km)
            self._flags.add("depth_unresolved")
            self.settle()

    def location(self) -> Location:
        problem, good = self._problem, ~self._set_aside & self._good()
        residuals_s, stations_km = self._residuals_s(), problem.stations_km - self._best[:2]
        distances_km, used = np.hypot(*stations_km.T), self._good_picks()
        if distances_km.min() > 0.9 * FARTHEST_KM:
            raise NotLocatedError("its picks fit no source near enough for a flat model")
        if (stations := len({pick.station for pick in used})) < 3:
            raise NotLocatedError("its picks do not agree at three stations")
        depth_given = self._settings.fixed_depth_km is not None
        sigmas_off = np.abs(residuals_s) / (self._scale * self._stated_sigmas_s)
        # A held time or depth is no better known for being held, so the errors leave both free.
        errors, depths_km = spread(
            replace(problem, origin_time_s=None),
            self._best,
            good,
            free_depth=not depth_given,
            model_sigma=self._settings.model_sigma_percent / 100,
            freedom=_PRIOR_PICKS + max(len(used) - self._unknowns, 0),
            near_misses=int((sigmas_off[~good] < 2 * _OUTLIER_SIGMAS).sum()),
        )
        ellipse, gap_deg = error_ellipse(errors), azimuthal_gap_deg(stations_km[good])
        rms_s = float(np.sqrt(np.mean(residuals_s[good] ** 2)))
        warnings = {
            "outside_network": gap_deg > 180,
            "no_spare_picks": len(used) <= self._unknowns,
            "ambiguous": np.hypot(*self._rivals[:, :2].T).max() > max(2 * ellipse.major_km, 1),
            "poor_fit": self._scale > 5 or good.mean() < 0.6,
        }
        place, fixed = from_plane(self._centre, *self._best[:2]), not self.has_free_depth
        rays, azimuths = self._rays(), azimuths_deg(stations_km)
        return Location(
            time_ns=round(self._zero_ns + round(self._best[3] * NS_PER_S), -6),
            latitude=round(place.latitude, 5),
            longitude=round(place.longitude, 5),
            depth_km=round(self._best[2], 3),
            depth_fixed=fixed,
            depth_sigma_km=None if fixed else round(math.sqrt(errors[2, 2]), 3),
            depth_range_km=None if depth_given else depths_km,
            time_sigma_s=round(math.sqrt(errors[3, 3]), 3),
            ellipse=ellipse,
            gap_deg=round(gap_deg, 1),
            nearest_km=round(distances_km[good].min(), 2),
            rms_s=round(rms_s, 3),
            picks_used=len(used),
            stations_used=stations,
            wadati=wadati(used, self._vp_vs(), self._pick_sigmas_s(good)),
            flags=tuple(sorted(self._flags | {name for name, holds in warnings.items() if holds})),
            arrivals=tuple(
                Arrival(
                    station=pick.station,
                    phase=pick.phase,
                    distance_km=round(distances_km[index], 2),
                    azimuth_deg=round(azimuths[index], 1),
                    takeoff_deg=round(rays.takeoff_deg[index], 1),
                    head_wave=bool(rays.refractor[index]),
                    residual_s=round(residuals_s[index], 3),
                    mantle_correction_s=round(self._times_s[index] - problem.times_s[index], 3),
                    outlier=not good[index],
                )
                for index, pick in enumerate(self._picks)
            ),
        )

    @property
    def has_free_depth(self) -> bool:
        return self._fixed_depth_km is None

    @property
    def _unknowns(self) -> int:
        return 2 + self.has_free_depth + (self._problem.origin_time_s is None)

    def _vp_vs(self) -> float:
        if self._settings.vp_vs:
            return self._settings.vp_vs
        p_s, s_s = (
            replace(self._problem, phases=np.full(len(self._picks), phase))
            .rays(self._best[None])
            .time_s.sum()
            for phase in "PS"
        )
        return float(s_s / p_s)

    def _pick_sigmas_s(self, chosen: Bools) -> list[float]:
        return list(self._scale * self._stated_sigmas_s[chosen])

    def _rays(self) -> Rays:
        problem, mantles = self._problem, self._settings.mantles
        if mantles is None:
            return Rays._make(each[0] for each in problem.rays(self._best[None]))
        return two_mantle_rays(
            problem.model,
            problem.model.speeds_km_s(problem.phases),
            landward_vp_km_s=mantles.landward_vp_km_s,
            boundary_km=to_plane_km(self._centre, mantles.boundary) - self._best[:2],
            stations_km=problem.stations_km - self._best[:2],
            depth_km=float(self._best[2]),
            elevations_km=problem.elevations_km,
        )

    def _residuals_s(self) -> Floats:
        return np.asarray(self._problem.linearised(self._best[None])[0][0] * self._problem.sigmas_s)

    def _rescale(self) -> None:
        """Scale the pick errors to the residuals, leaving out the smallest, which the fit can make zero."""
        sizes = np.abs(self._residuals_s() / self._stated_sigmas_s)[~self._set_aside]
        spare = np.sort(sizes)[self._unknowns - 1 :]
        if (freedom := len(spare) - 1) > 0:
            # One or two wrong picks among few must not pass for a large error of all.
            seen = SIGMA_PER_MAD * spare[(len(spare) - 1) // 2]
            self._scale = math.sqrt((_PRIOR_PICKS + freedom * seen**2) / (_PRIOR_PICKS + freedom))
        sigmas_s = np.where(self._set_aside, _NO_SAY_SIGMA_S, self._scale * self._stated_sigmas_s)
        self._problem = replace(self._problem, sigmas_s=sigmas_s)

    def _good(self) -> Bools:
        """Not far off, nor an S that is off and lies nearer to the time of P: a picker's commonest slip."""
        residuals_s = self._residuals_s()
        sigmas = np.abs(residuals_s) / (self._scale * self._stated_sigmas_s)
        as_p = replace(self._problem, phases=np.full(len(residuals_s), "P"))
        after_p_s = as_p.times_s - self._best[3] - as_p.rays(self._best[None]).time_s[0]
        was_p = (self._problem.phases == "S") & (np.abs(after_p_s) < -residuals_s) & (sigmas > 2)
        return np.asarray((sigmas < _OUTLIER_SIGMAS) & ~was_p)

    def _good_picks(self) -> list[Pick]:
        return [pick for pick, good in zip(self._picks, ~self._set_aside & self._good(), strict=True) if good]


def pick_sigma_s(pick: Pick, p_sigma_s: float) -> float:
    stated_s = pick.sigma_s or p_sigma_s * (_S_SIGMA_FACTOR if pick.phase == "S" else 1)
    return max(stated_s, 1e-3) / math.sqrt(max(pick.weight, 1e-6))


def _delay_s(pick: Pick, site: Site, settings: Settings) -> float:
    if pick.phase == "P":
        return site.p_delay_s
    vp_vs = settings.model.vp_km_s[0] / settings.model.vs_km_s[0]
    return site.p_delay_s * vp_vs if site.s_delay_s is None else site.s_delay_s
