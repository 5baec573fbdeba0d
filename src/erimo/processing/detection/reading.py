"""One look at the record around a trigger: what it is, its picks and its size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from erimo.config.station import Station
from erimo.events import Kind, Picking
from erimo.processing.detection.classify import Verdict, classify, dwarfs_what_came_before
from erimo.processing.detection.estimates import Distance
from erimo.processing.detection.glitches import Glitch
from erimo.processing.detection.moments.measuring import Measured, Waves, waves_span
from erimo.processing.detection.moments.powers import measure_powers
from erimo.processing.detection.moments.step import Span
from erimo.processing.detection.parameters import GROUPING, PICKING, PREPARATION, TRIGGER
from erimo.processing.detection.participation import Participation
from erimo.processing.detection.picking.arrivals import first_arrival
from erimo.processing.detection.picking.envelope import Shaking
from erimo.processing.detection.picking.picker import Phases, Picker, Predicted
from erimo.processing.detection.view import View
from erimo.times import NS_PER_S


@dataclass(frozen=True, slots=True)
class Reading:
    """`span` covers the event's direct waves. Triggers before `claimed_until_ns` are its own."""

    kind: Kind
    certain: bool
    time_ns: int
    span: Span
    claimed_until_ns: int
    peak_nanostrain: float
    flags: frozenset[str] = frozenset()
    p_time_ns: int | None = None
    s_time_ns: int | None = None
    distance: Distance | None = None
    picking: Picking | None = None
    waves: Waves | None = None
    is_glitch: bool = False
    is_sure: bool = False
    """Both P and S are seen, and no other reading is likely."""
    stands_out: bool = False
    """It is far stronger than any waves that were still passing."""
    has_faded: bool = False
    is_complete: bool = False
    """The whole window that the spectrum takes has been recorded."""
    followed_ns: int | None = None
    """When a stronger earthquake began, so that nothing more of this one will be seen."""

    @property
    def measured(self) -> Measured:
        return self.waves.measured if self.waves else Measured()


class Analysis:
    """The picks of the strongest earthquake in some shaking, and the gauges that it moved."""

    def __init__(self, station: Station, shaking: Shaking, predicted: Predicted | None = None) -> None:
        view, self._station, self.shaking = shaking.view, station, shaking
        rows = [
            row
            for row, weight in zip(view.gauges, view.gauge_weights, strict=True)
            if weight > PREPARATION.least_gauge_weight
        ]
        powers = measure_powers(view, rows or view.gauges, waves_span(shaking, shaking.onset), shaking.onset)
        self.period_s = powers.period_s
        self.picker = Picker(station, shaking, powers)
        self.phases: Phases = self.picker.pick(predicted)
        self.gauges = Participation(
            view,
            waves_span(shaking, self.phases.start, self.phases.end),
            period_s=self.period_s,
            least_share=station.detection.least_gauge_share,
        )

    @property
    def follower(self) -> int | None:
        """Where a stronger earthquake begins, if the trigger was another that had come and gone by then."""
        shaking, phases, view = self.shaking, self.phases, self.shaking.view
        last = (
            phases.s + round((1 + GROUPING.surface_wave_lag) * phases.lag) + view.samples(GROUPING.settling_s)
        )
        starts_later = phases.start - shaking.onset >= view.samples(GROUPING.settling_s)
        if starts_later and phases.onset_probability <= GROUPING.own_onset_probability:
            start, share = phases.start, GROUPING.foreshock_energy_share
        elif phases.p is not None and last < shaking.peak:
            # The picks are the first one's, and come too early for the strongest waves.
            lulls = np.arange(last, shaking.peak)
            start = int(lulls[shaking.main.level(lulls - view.samples(4), lulls).argmin()])
            share = GROUPING.faded_energy_share
        else:
            return None
        peak = shaking.main.peak(shaking.onset, start - view.samples(1))
        tail = shaking.main.level(start - view.samples(4), start - view.samples(1))
        return start if tail - 1 < share * (peak - 1) else None

    def verdict(self, *, distant_waves: bool) -> Verdict:
        return classify(
            self.shaking, self.phases, self.gauges, period_s=self.period_s, distant_waves=distant_waves
        )

    def reading(self, kind: Kind, *, certain: bool = True, origin: Distance | None = None) -> Reading:
        shaking, phases, view = self.shaking, self.phases, self.shaking.view
        start = phases.start if kind == "local" else shaking.onset
        # After a lone pulse the ground is still, whatever coda rings on.
        end = phases.end if phases.is_pulse and phases.end >= shaking.peak else max(shaking.end, phases.end)
        span = waves_span(shaking, start, phases.end)
        signs = {
            "clipped": view.clipped[view.gauges, span].any(),
            "gap": not view.present[view.gauges, span].all(),
        }
        strain = view.strain[view.gauges]
        reading = Reading(
            kind=kind,
            certain=certain,
            time_ns=view.time_ns(start),
            span=Span(
                view.time_ns(start) - 2 * NS_PER_S, view.time_ns(end) + round(GROUPING.settling_s * NS_PER_S)
            ),
            claimed_until_ns=view.time_ns(end),
            peak_nanostrain=float(np.abs(strain[:, span] - strain[:, [max(0, start - 1)]]).max()),
            flags=frozenset(flag for flag, holds in signs.items() if holds),
            stands_out=dwarfs_what_came_before(shaking, self.period_s),
            has_faded=shaking.has_faded,
            is_complete=kind == "local" and span.stop < shaking.stop,
            followed_ns=view.time_ns(shaking.stop) if shaking.stop < len(view) else None,
        )
        return self._as_local(reading, origin) if kind == "local" else reading

    def _as_local(self, reading: Reading, origin: Distance | None) -> Reading:
        shaking, phases, view = self.shaking, self.phases, self.shaking.view
        p, distance, flags = phases.p, origin or phases.distance, reading.flags
        before_p = slice(max(0, phases.start - view.samples(PICKING.whole_before_p_s)), phases.start)
        if p is not None and not view.present[view.gauges, before_p].any(axis=0).all():
            # It may have come in the gap, and the source be any amount farther.
            p, flags = None, flags | {"gap"}
            distance = origin or Distance(PICKING.gap_factor * distance.km, PICKING.gap_error)
        # Without P, the distance that the moment assumes rests on the coda and the spectrum.
        sized_at = phases.mean_distance if distance is phases.distance else distance
        picked = origin or (None if p is None else distance)
        last = phases.s + round(GROUPING.surface_wave_lag * phases.lag) * (p is not None)
        # The near field of an unseen P moves the gauges too.
        lead_ns = (
            0 if p is not None else round(min(phases.lag / view.rate_hz, GROUPING.unseen_p_s) * NS_PER_S)
        )
        return replace(
            reading,
            p_time_ns=None if p is None else view.time_ns(p),
            s_time_ns=view.time_ns(phases.s),
            distance=picked,
            picking=phases.picking,
            waves=Waves(self._station, shaking, phases, self.gauges, sized_at, picked),
            flags=flags,
            is_sure=phases.is_sure and p is not None,
            span=Span(reading.span.start_ns - lead_ns, reading.span.end_ns),
            claimed_until_ns=view.time_ns(
                min(max(last, shaking.end, phases.end), shaking.stop - view.samples(1))
            ),
        )


class Look:
    """The first event from the trigger on. What lies before `floor_ns` belongs to an earlier one.

    Nothing is worked out until it is asked for, which spares a replay its early looks.
    """

    def __init__(
        self,
        station: Station,
        new_view: Callable[[], View],
        *,
        time_ns: int,
        floor_ns: int,
        cell_ns: int,
        slow: bool,
        distant_waves: bool,
        in_a_coda: bool,
    ) -> None:
        self._station, self._new_view, self.time_ns = station, new_view, time_ns
        self._floor_ns, self._cell_ns, self._slow = floor_ns, cell_ns, slow
        self._distant_waves, self._in_a_coda = distant_waves, in_a_coda

    @cached_property
    def shows_waves(self) -> bool:
        return self._onset is not None and (not self._in_a_coda or _rises_from_coda(self._shaking))

    @property
    def shows_an_event(self) -> bool:
        return self.shows_waves or bool(self._glitches)

    @property
    def peak_ns(self) -> int | None:
        return self._view.time_ns(self._shaking.peak) if self.shows_waves else None

    @property
    def waves_have_passed(self) -> bool:
        return not self.shows_waves or waves_span(self._shaking, self._shaking.onset).stop < len(self._view)

    @cached_property
    def reading(self) -> Reading:
        if not self.shows_waves:
            return _read_glitches(self._view, self._glitches)
        analysis = Analysis(self._station, self._shaking)
        verdict = analysis.verdict(distant_waves=self._distant_waves)
        while (follower := analysis.follower) is not None:
            earlier = Analysis(self._station, self._shaking_until(follower - self._view.samples(1)))
            found = earlier.verdict(distant_waves=self._distant_waves)
            if not _stands_alone(earlier, found, analysis, verdict):
                break
            analysis, verdict = earlier, found
        reading = analysis.reading(verdict.kind, certain=verdict.certain)
        return replace(reading, flags=reading.flags | set(verdict.flags))

    @cached_property
    def _view(self) -> View:
        return self._new_view()

    @cached_property
    def _onset(self) -> int | None:
        view = self._view
        return _confirmed_onset(view, self._floor, self._cell, slow=self._slow) if view.gauges else None

    @cached_property
    def _shaking(self) -> Shaking:
        return self._shaking_until(len(self._view))

    @cached_property
    def _glitches(self) -> list[Glitch]:
        view = self._view
        first = max(self._floor, view.trigger - 3 * self._cell)
        return [each for each in view.glitches if first <= each.index <= view.trigger + self._cell]

    @property
    def _floor(self) -> int:
        return self._view.index(self._floor_ns)

    @property
    def _cell(self) -> int:
        return self._view.samples(self._cell_ns / NS_PER_S)

    def _shaking_until(self, stop: int) -> Shaking:
        assert self._onset is not None
        return Shaking(self._view, floor=self._floor, onset=self._onset, stop=stop)


def _stands_alone(earlier: Analysis, its_verdict: Verdict, later: Analysis, later_verdict: Verdict) -> bool:
    """Whether what has faded before the `later` shaking is an event of its own."""
    if its_verdict.kind != "local":
        # A jump must be kept out of the earthquake's step. Several movements of a gauge are one disturbance.
        return later_verdict.kind == "local" and not {"offset", "shift"}.isdisjoint(its_verdict.flags)
    lag, lead = later.phases.lag, later.phases.start - earlier.shaking.onset
    may_be_pn = (
        later.shaking.view.samples(GROUPING.regional_s_minus_p_s) < lag and lead < GROUPING.pn_lead * lag
    )
    return earlier.phases.is_clear or (later_verdict.kind == "local" and not may_be_pn)


def _confirmed_onset(view: View, floor: int, cell: int, *, slow: bool) -> int | None:
    """The rise of energy behind the trigger, from the finest time scale that shows one."""
    start = max(
        floor, view.trigger - cell * TRIGGER.onset_before_cells * (TRIGGER.slow_mean_cells if slow else 1)
    )
    stop = view.trigger + TRIGGER.onset_after_cells * cell
    if (onset := first_arrival(view.whitened, start, stop)) is not None:
        return onset
    factor = cell * TRIGGER.slow_mean_cells // 2 if slow else max(2, cell // 2)
    onset = first_arrival(
        view.whitened_by(factor), -(-start // factor), stop // factor, follow_background=not slow
    )
    return None if onset is None else onset * factor


def _rises_from_coda(shaking: Shaking) -> bool:
    coda = shaking.main.peak(
        shaking.onset - shaking.view.samples(GROUPING.coda_s / 4),
        shaking.onset - shaking.main.width - shaking.view.samples(1),
    )
    earlier = shaking.main.level(shaking.onset - shaking.view.samples(GROUPING.coda_s), shaking.onset)
    return bool(shaking.peak_energy > GROUPING.aftershock_energy_ratio * np.sqrt(coda * earlier))


def _read_glitches(view: View, glitches: list[Glitch]) -> Reading:
    time_ns = view.time_ns(min(glitch.index for glitch in glitches))
    end_ns = view.time_ns(max(glitch.index for glitch in glitches) + 2)
    return Reading(
        kind="disturbance",
        certain=True,
        time_ns=time_ns,
        span=Span(time_ns - NS_PER_S, end_ns),
        claimed_until_ns=end_ns,
        peak_nanostrain=max(glitch.size_nanostrain for glitch in glitches),
        flags=frozenset(glitch.kind for glitch in glitches),
        is_glitch=True,
    )
