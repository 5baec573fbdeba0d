"""What an origin makes of the station's own reading of an event."""

from collections.abc import Sequence

from erimo.analysis.origins.pairing import MOST_MISFIT
from erimo.analysis.origins.remeasuring import Read, remeasured
from erimo.analysis.origins.static import is_too_large, with_prediction
from erimo.analysis.origins.travel import Travel
from erimo.config.station import Station
from erimo.events import Event, Origin
from erimo.physics.moment import moment_from_magnitude_newton_m
from erimo.processing.detection.estimates import Distance, EstimateT
from erimo.processing.detection.s_wave import with_s_wave_moment
from erimo.processing.detection.step import with_step_moment

# Catalogues seldom say how well they know a place, least of all its depth.
_ORIGIN_SIGMA_KM = 5.0
_TOO_FAR = "the local relations do not hold at this distance"


def with_origin(station: Station, read: Read, own: Event, travel: Travel, events: Sequence[Event]) -> Event:
    """`events` are the station's own readings around it."""
    origin = travel.origin
    distance = Distance(travel.distance_km, min(0.5, _ORIGIN_SIGMA_KM / travel.distance_km))
    event = _with_named_picks(own, travel)
    if travel.is_local and (own.kind == "distant" or "s_was_p" in event.flags):
        others = [each for each in events if each.id != own.id and each.kind != "slow"]
        event = remeasured(station, read, event, travel, others)
    event = event.model_copy(
        update={
            "origin": origin,
            "kind": "local" if travel.is_local else "distant",
            "distance_km": round(distance.km, 1),
            "distance_sigma_km": round(distance.km * distance.relative_sigma, 1),
            "distance_from": "origin",
        }
    )
    if travel.is_local:
        event = _with_fit(station, read, event, origin)
        s_wave = event.s_wave and with_s_wave_moment(event.s_wave, distance, station)
        step = event.step and with_step_moment(event.step, distance, station)
    else:
        s_wave, step = _without_moment(event.s_wave), _without_moment(event.step)
    event = event.model_copy(update={"s_wave": s_wave, "step": step})
    return _with_step_checked(station, event, travel, distance)


def _flagged(event: Event, *flags: str, **changes: object) -> Event:
    return event.model_copy(update={"flags": tuple(sorted({*event.flags, *flags})), **changes})


def _with_named_picks(event: Event, travel: Travel) -> Event:
    p_ns, s_ns = event.p_time_ns, event.s_time_ns
    if s_ns is None:
        return event
    as_p, as_s = travel.p.misfit(s_ns), travel.s.misfit(s_ns)
    if p_ns is None and as_p + 1 < as_s:
        return _flagged(event, "s_was_p", p_time_ns=s_ns, s_time_ns=None, s_wave=None)
    if as_s > MOST_MISFIT or (p_ns is not None and travel.p.misfit(p_ns) > MOST_MISFIT):
        return _flagged(event, "pick_off_time")
    return event


def _without_moment(estimate: EstimateT | None) -> EstimateT | None:
    empty = dict.fromkeys(("moment_newton_m", "moment_dyne_cm", "mw", "uncertainty_factor"))
    return estimate and estimate.model_copy(update={**empty, "reason": _TOO_FAR})


def _with_fit(station: Station, read: Read, event: Event, origin: Origin) -> Event:
    if origin.mechanism is None:
        return event
    # A station that never gets a mechanism is spared the memory of the fit's libraries.
    from erimo.analysis.source.fit import fit_event, fit_flags

    fit = fit_event(station, read, event, origin)
    return _flagged(event, *fit_flags(fit), fit=fit) if fit else event


def _with_step_checked(station: Station, event: Event, travel: Travel, distance: Distance) -> Event:
    step, origin = event.step, travel.origin
    if step is None:
        return event
    by_magnitude = None if origin.magnitude is None else moment_from_magnitude_newton_m(origin.magnitude)
    by_fit, by_s_wave = (each.moment_newton_m if each else None for each in (event.fit, event.s_wave))
    outside = origin.moment_newton_m or by_magnitude
    flags = []
    # Magnitudes saturate and S waves miss slow slip, so the source is given the largest of its sizes.
    largest = max(each or 0 for each in (outside, by_fit, by_s_wave))
    if largest > 0 and is_too_large(step, station, distance.km, largest):
        flags.append("step_too_large")
    if travel.is_local:
        step = with_prediction(step, station, travel, distance, outside or by_fit)
        if not all((step.polarity_agrees or {}).values()):
            flags.append("step_polarity")
    return _flagged(event, *flags, step=step)
