"""The fit in a layered Earth: the moment for a catalogue's mechanism, or the search for one."""

import math
from collections.abc import Sequence

from erimo.analysis.source.layered.acceptable import fitted_mechanism
from erimo.analysis.source.layered.search import LEAST_SIGMAS, Comparison, search
from erimo.analysis.source.layered.sighting import LONGEST_SOURCE_S, Sighting
from erimo.analysis.source.results import WaveformFit
from erimo.events import Fit
from erimo.formats.catalogs.polarities import FirstMotion
from erimo.physics.source_scaling import RUPTURE_KM_S, stress_drop_bar
from erimo.processing.coupling import coupling_error
from erimo.processing.detection.estimates import significant_digits, with_moment
from erimo.times import NS_PER_S

# Of the moment's natural logarithm, from the rigidity at the source and under the station.
_MODULI_ERROR = 0.12
_DURATION_ERROR = 0.2
_LEAST_EXPLAINED_SHARE, _MOST_LOG_SIGMA = 0.45, 1.0


def fit_layered(
    sightings: Sequence[Sighting], motions: Sequence[FirstMotion] = (), rupture_km_s: float = RUPTURE_KM_S
) -> list[WaveformFit]:
    """One fit to all the stations, with the traces of each. `motions` must have rays.

    A catalogue's depth and mechanism are taken to have errors, and the moment is the mean over all the
    sources within them, each weighted by how well it fits. The traces are for the catalogue's own mechanism.
    """
    origin, best = sightings[0].origin, search(sightings, motions)
    shown = Comparison.of(best.views, best.found, 0) if origin.mechanism else best
    fit = _described(shown)
    if reason := _why_no_moment(best):
        fit = fit.model_copy(update={"reason": reason})
    else:
        coupling = math.hypot(*(coupling_error(each.station) for each in sightings)) / len(sightings)
        model_error = math.hypot(_MODULI_ERROR, (1 - best.explained_share) ** 2, coupling)
        fit = _with_size(fit, best, model_error, rupture_km_s)
        if not origin.mechanism:
            found = fitted_mechanism(
                best.found, best.mechanism, stations=len(sightings), motions=motions, moment_error=model_error
            )
            fit = fit.model_copy(update={"mechanism": found})
    return [
        WaveformFit(
            fit,
            view.traces(made),
            origin.time_ns + round(view.seen.p_s * NS_PER_S),
            origin.time_ns + round(view.seen.s_s * NS_PER_S),
        )
        for view, made in shown.pairs
    ]


def _described(shown: Comparison) -> Fit:
    """The band and the delay are the first station's."""
    found, several = shown.found, len(shown.views) > 1
    at = depth, duration, _ = found.best_for(shown.mechanism)
    lowest_hz, highest_hz = shown.views[0].band_hz(shown.synthetics[0])
    delay_s = round(float(found.delays_s[0][at] - found.durations_s[duration] / 2), 2) + 0.0
    return Fit(
        duration_s=significant_digits(math.exp(found.log_duration()[0]), 2),
        variance_reduction=round(shown.variance_reduction, 3),
        p_delay_s=delay_s,
        s_delay_s=delay_s,
        channels=tuple(
            f"{each.seen.station.id}." * several + gauge.channel.name
            for each in shown.views
            for gauge in each.seen.gauges
        ),
        shortest_period_s=significant_digits(1 / highest_hz, 2),
        longest_period_s=significant_digits(1 / lowest_hz, 2),
        depth_km=float(found.depths_km[depth]),
    )


def _why_no_moment(best: Comparison) -> str | None:
    found, unclear = best.found, "at long periods the record is too noisy or too clipped"
    if not any(view.has_signal for view in best.views) and best.sigmas_over_noise < LEAST_SIGMAS:
        return unclear
    if best.explained_share < _LEAST_EXPLAINED_SHARE:
        doubted = "the origin, its mechanism" if best.views[0].seen.origin.mechanism else "the origin"
        return f"the synthetic does not resemble the record: check {doubted} and the model"
    if best.sigmas_over_noise < LEAST_SIGMAS or found.log_moment()[1] > _MOST_LOG_SIGMA:
        return unclear
    if found.probability[:, found.durations_s >= LONGEST_SOURCE_S].sum() > 0.5:
        return f"the duration is over {LONGEST_SOURCE_S:g} s"
    return None


def _with_size(fit: Fit, best: Comparison, model_error: float, rupture_km_s: float) -> Fit:
    log_moment, log_sigma = best.found.log_moment()
    moment_newton_m = math.exp(log_moment)
    duration_error = math.hypot(best.found.log_duration()[1], _DURATION_ERROR)
    update = {"duration_sigma_s": significant_digits(fit.duration_s * duration_error, 2)}
    # The band cannot tell a shorter source from the usual one of its size.
    if 2 * fit.duration_s > (fit.shortest_period_s or 0):
        drop_bar = stress_drop_bar(
            moment_newton_m=moment_newton_m, duration_s=fit.duration_s, rupture_km_s=rupture_km_s
        )
        update["stress_drop_bar"] = significant_digits(drop_bar, 2)
    return with_moment(fit.model_copy(update=update), moment_newton_m, (log_sigma, model_error))
