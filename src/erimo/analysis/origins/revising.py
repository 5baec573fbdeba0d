"""What an origin makes of the station's own reading of an event."""

import math
from collections.abc import Sequence

from erimo.analysis.origins.pairing import MOST_MISFIT
from erimo.analysis.origins.remeasuring import Read, origin_distance, remeasured
from erimo.analysis.origins.static import is_too_large, with_prediction
from erimo.analysis.origins.travel import Travel
from erimo.config.station import Station
from erimo.events import Event, MomentEstimate, Origin
from erimo.physics.moment import moment_from_magnitude_newton_m
from erimo.processing.detection.estimates import Distance, log_sigma, with_moment, without_moment
from erimo.processing.detection.moments import peak, spectrum
from erimo.processing.detection.moments.combined import METHODS, with_combined_moment
from erimo.processing.detection.moments.s_wave import with_s_wave_moment
from erimo.processing.detection.moments.step import with_step_moment
from erimo.processing.detection.parameters import PICKING

_TOO_FAR = "the local relations do not hold at this distance"


def with_origin(station: Station, read: Read, own: Event, travel: Travel, events: Sequence[Event]) -> Event:
    """`events` are the station's own readings around it."""
    origin, distance = travel.origin, origin_distance(travel)
    event = _with_lone_pulse_named(own, travel)
    if travel.is_local:
        others = [each for each in events if each.id != own.id and each.kind != "slow"]
        event = remeasured(station, read, event, travel, others) or _moved(station, event, distance)
    event = event.model_copy(
        update={
            "origin": origin,
            "kind": "local" if travel.is_local else "distant",
            "distance_km": round(distance.km, 1),
            "distance_sigma_km": round(distance.sigma_km, 1),
            "distance_from": "origin",
        }
    )
    picks = ((travel.p, event.p_time_ns), (travel.s, event.s_time_ns))
    if event.s_time_ns and any(time_ns and each.misfit(time_ns) > MOST_MISFIT for each, time_ns in picks):
        event = _flagged(event, "pick_off_time")
    if travel.is_local and _contradicts(own, distance):
        event = _flagged(event, "pick_off_time")
    if not travel.is_local:
        estimates = {
            name: without_moment(each, _TOO_FAR) for name in METHODS if (each := getattr(event, name))
        }
        event = event.model_copy(update={**estimates, "moment": None, "spectrum": None, "picking": None})
        return _with_step_checked(station, event, travel, distance)
    event = _with_fit(station, read, event, origin)
    event = event.model_copy(update={"step": event.step and with_step_moment(event.step, distance, station)})
    event = with_combined_moment(event)
    return _with_step_checked(station, event, travel, distance)


def _contradicts(own: Event, distance: Distance) -> bool:
    """Whether the station was sure of a distance that lies more than three sigmas from the origin's."""
    if not (own.picking and own.distance_km and own.distance_sigma_km):
        return False
    sigma = math.hypot(own.distance_sigma_km / own.distance_km, distance.relative_sigma)
    return (
        own.picking.probability >= PICKING.sure_probability
        and abs(math.log(own.distance_km / distance.km)) > 3 * sigma
    )


def _moved(station: Station, event: Event, distance: Distance) -> Event:
    """With the record gone, the stored measurements are carried to the origin's distance."""
    changes: dict[str, MomentEstimate] = {}
    for name, exponent in (("spectrum", spectrum.DISTANCE_EXPONENT), ("peak", peak.DISTANCE_EXPONENT)):
        if (each := getattr(event, name)) and each.moment_newton_m and event.distance_km:
            ratio = (distance.km / event.distance_km) ** exponent
            changes[name] = with_moment(each, each.moment_newton_m * ratio, (log_sigma(each),))
    if event.s_wave:
        by_spectrum = changes["spectrum"].moment_newton_m if "spectrum" in changes else None
        changes["s_wave"] = with_s_wave_moment(event.s_wave, distance, station, spectrum_newton_m=by_spectrum)
    return event.model_copy(update=changes)


def _flagged(event: Event, *flags: str, **changes: object) -> Event:
    return event.model_copy(update={"flags": tuple(sorted({*event.flags, *flags})), **changes})


def _with_lone_pulse_named(event: Event, travel: Travel) -> Event:
    s_ns = event.s_time_ns
    if event.p_time_ns is None and s_ns is not None and travel.p.misfit(s_ns) + 1 < travel.s.misfit(s_ns):
        return _flagged(
            event, "s_was_p", p_time_ns=s_ns, s_time_ns=None, s_wave=None, spectrum=None, peak=None
        )
    return event


def _with_fit(station: Station, read: Read, event: Event, origin: Origin) -> Event:
    if origin.mechanism is None and not station.earth.layers:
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
    waves = (event.fit, event.spectrum, event.s_wave)
    by_fit, *by_waves = (each.moment_newton_m if each else None for each in waves)
    outside = origin.moment_newton_m or by_magnitude
    flags = []
    # Magnitudes saturate and S waves miss slow slip, so the source is given the largest of its sizes.
    largest = max(each or 0 for each in (outside, by_fit, *by_waves))
    if largest > 0 and is_too_large(step, station, distance.km, largest):
        flags.append("step_too_large")
    if travel.is_local:
        step = with_prediction(step, station, travel, distance, outside or by_fit)
        if not all((step.polarity_agrees or {}).values()):
            flags.append("step_polarity")
    return _flagged(event, *flags, step=step)
