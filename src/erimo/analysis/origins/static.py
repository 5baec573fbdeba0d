"""The observed step against that of a point source in the station's layers, or else in a half space."""

import math

import numpy as np

from erimo.analysis.origins.travel import Travel
from erimo.config.station import Station
from erimo.events import MomentEstimate, Step
from erimo.physics.half_space import half_space_nanostrain, poisson_ratio, rigidity_pa
from erimo.physics.moment import step_moment_newton_m
from erimo.physics.tensor import BASE_AZIMUTHS_DEG, Array, DoubleCouple, base_weights, station_offset_km
from erimo.physics.whole_space import Medium
from erimo.processing.coupling import coupling_error, gauge_responses
from erimo.processing.detection.estimates import Distance, significant_digits, with_moment
from erimo.processing.strata import strata_of

_CLEAR_SIGMAS = 3.0
_TOO_LARGE_FACTOR = 10.0
# A gauge whose prediction is a small share of the largest lies near a node, where the sign is anyone's guess.
_NODAL_SHARE = 0.15
_MODEL_ERROR_FACTOR = 1.5
_LEAST_EXPLAINED_SHARE = 0.5


def with_prediction(
    step: Step, station: Station, travel: Travel, distance: Distance, moment_newton_m: float | None
) -> Step:
    """Unchanged where the origin has no mechanism."""
    aimed = {each.name for each in station.channels if not each.azimuth_is_guess}
    names = [name for name in step.nanostrain if name in aimed]
    per_newton_m = _unit_step_nanostrain(station, travel, names)
    if per_newton_m is None:
        return step
    observed = np.array([step.nanostrain[name] for name in names])
    sigmas = np.array([step.sigma_nanostrain[name] for name in names])
    clear = np.abs(observed) > _CLEAR_SIGMAS * sigmas
    clear &= np.abs(per_newton_m) > _NODAL_SHARE * np.abs(per_newton_m).max()
    predicted = None
    if moment_newton_m is not None:
        sizes = map(significant_digits, per_newton_m * moment_newton_m)
        predicted = dict(zip(names, sizes, strict=True))
    agree = observed * per_newton_m > 0
    return step.model_copy(
        update={
            "predicted_nanostrain": predicted,
            "polarity_agrees": {names[row]: bool(agree[row]) for row in np.flatnonzero(clear)},
            "given_mechanism": _moment(step, observed / sigmas, per_newton_m / sigmas, distance, station),
        }
    )


def is_too_large(step: Step, station: Station, distance_km: float, moment_newton_m: float) -> bool:
    """Judged by the site's step relation and not by the mechanism, whose nodes may lie elsewhere."""
    least = max(
        abs(size) - _CLEAR_SIGMAS * step.sigma_nanostrain[name] for name, size in step.nanostrain.items()
    )
    needed_newton_m = step_moment_newton_m(
        step_nanostrain=max(least, 0), distance_km=distance_km, constant=station.moment.step_constant
    )
    return needed_newton_m > _TOO_LARGE_FACTOR * moment_newton_m


def _unit_step_nanostrain(station: Station, travel: Travel, names: list[str]) -> Array | None:
    if travel.origin.mechanism is None or not names:
        return None
    source, earth, way = DoubleCouple.of(travel.origin.mechanism), station.earth, travel.route
    mixing = base_weights(gauge_responses(station, [station.channel(name) for name in names]))
    azimuths_deg = way.gauges_at_source_deg(BASE_AZIMUTHS_DEG)
    if earth.layers:
        # A station without a model is spared the memory of the kernel's libraries.
        from erimo.physics.layered.greens import SHALLOWEST_KM, static_terms, term_weights

        terms = static_terms(
            strata_of(earth.layers), max(SHALLOWEST_KM, travel.origin.depth_km), way.distance_km
        )
        return mixing @ term_weights(source.tensor_newton_m(), way.azimuth_deg, azimuths_deg) @ terms
    medium = Medium(vp_km_s=earth.vp_km_s, vs_km_s=earth.vs_km_s, density_kg_m3=earth.density_kg_m3)
    return mixing @ half_space_nanostrain(
        source,
        offset_km=station_offset_km(
            epicentral_km=way.distance_km,
            azimuth_deg=way.azimuth_deg,
            depth_km=max(0.1, travel.origin.depth_km),
        ),
        azimuths_deg=azimuths_deg,
        rigidity_pa=rigidity_pa(medium),
        poisson_ratio=poisson_ratio(medium),
    )


def _moment(
    step: Step, observed: Array, per_newton_m: Array, distance: Distance, station: Station
) -> MomentEstimate:
    """Least squares, on values divided by their sigmas."""
    if not step.significant:
        return MomentEstimate(reason=step.reason)
    weight, overlap = float(per_newton_m @ per_newton_m), float(per_newton_m @ observed)
    if overlap <= 0 or overlap**2 < _LEAST_EXPLAINED_SHARE * weight * float(observed @ observed):
        return MomentEstimate(reason="the steps do not have the pattern that the mechanism gives")
    moment_newton_m = overlap / weight
    scatter = max(
        1.0, float(np.sum((observed - moment_newton_m * per_newton_m) ** 2)) / max(1, len(observed) - 1)
    )
    log_sigmas = (
        math.log(_MODEL_ERROR_FACTOR),
        math.sqrt(scatter / weight) / moment_newton_m,
        3 * distance.relative_sigma,
        coupling_error(station),
    )
    return with_moment(MomentEstimate(lower_bound=step.lower_bound), moment_newton_m, log_sigmas)
