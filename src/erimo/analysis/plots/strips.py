"""Any stretch of the stored record, a strip for each channel."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from erimo.analysis.plots.style import GAP, PICK, SOFT, channel_colour, new_figure, plain
from erimo.blocks import Floats
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event, MomentEstimate
from erimo.storage.folder import DataFolder
from erimo.storage.summaries import HOUR_NS, MINUTE_NS, Summaries, with_summaries
from erimo.storage.traces import UNFILTERED, Envelope, Trace, archived_days, read_envelopes
from erimo.times import NS_PER_DAY, NS_PER_S, format_time

_BINS = 2400
_LEAST_RANGE_COUNTS = 8
_LONGEST_WITH_PICKS_NS = 900 * NS_PER_S
_MARKERS = {"local": "v", "distant": "o", "slow": "s", "disturbance": "x"}

ToAxis = Callable[[Floats], Floats]
"""From nanoseconds to the values of a time axis."""


@dataclass(frozen=True, slots=True)
class Strip:
    channel: Channel
    chain: str
    colour: str
    start_ns: int
    end_ns: int
    spacing_ns: float
    envelope: Envelope


def stored_span(folder: DataFolder) -> tuple[int, int]:
    """From the first stored sample to the end of the last."""
    first = next(folder.read(), None)
    if first is None:
        raise InputError(f"{folder.path}: holds no samples yet")
    # The newest day may have only the weather in it.
    for from_ns in (*(day * NS_PER_DAY for day in sorted(archived_days(folder.path), reverse=True)), None):
        if ends := [block.end_ns for block in folder.read(from_ns)]:
            break
    return first.start_ns, max(ends)


def read_strips(
    folder: DataFolder,
    start_ns: int,
    end_ns: int,
    *,
    names: Sequence[str] = (),
    chain: str = UNFILTERED,
    track: Callable[[range], Iterable[int]] = iter,
) -> list[Strip]:
    """Memory does not grow with the span. A channel that lacks the chain comes unfiltered."""
    station = folder.station
    channels = [station.channel(name) for name in names or station.channel_names]
    traces = [(each.name, chain if chain in each.chains else UNFILTERED) for each in channels]
    bin_ns = max((end_ns - start_ns) // _BINS, 1)
    step_ns = HOUR_NS if bin_ns >= HOUR_NS else MINUTE_NS
    if bin_ns >= step_ns and all(bin_ns // step_ns * step_ns * each.rate_hz >= NS_PER_S for each in channels):
        bin_ns -= bin_ns % step_ns

        def read(summaries: Summaries) -> list[dict[Trace, Envelope]]:
            covered, left = summaries.cover(traces, (start_ns, end_ns), step_ns, track=track)
            return [summaries.read(traces, *span_ns, bin_ns) for span_ns in covered] + [
                read_envelopes(station, folder, traces, *span_ns, bin_ns) for span_ns in left
            ]

        pieces = with_summaries(folder, read)
    else:
        piece_ns = max(NS_PER_DAY, (end_ns - start_ns) // 100)
        pieces = [
            read_envelopes(station, folder, traces, from_ns, min(from_ns + piece_ns, end_ns), bin_ns)
            for from_ns in track(range(start_ns, end_ns, piece_ns))
        ]
    strips = []
    for channel, trace in zip(channels, traces, strict=True):
        envelope, period_ns = (
            Envelope.join([each[trace] for each in pieces]),
            float(NS_PER_S / channel.rate_hz),
        )
        if bin_ns > period_ns:
            envelope = envelope.binned(bin_ns)
        colour = channel_colour(station.channel_names.index(channel.name))
        strips.append(Strip(channel, trace[1], colour, start_ns, end_ns, max(bin_ns, period_ns), envelope))
    return strips


def draw_envelope(
    axes: Axes, envelope: Envelope, span_ns: tuple[int, int], spacing_ns: float, colour: str, to_axis: ToAxis
) -> None:
    """Where a bin holds several samples the line spans their lowest to highest. Gaps are shaded."""
    times_ns, low, high = envelope.times_ns.astype(np.float64), envelope.low, envelope.high
    breaks = np.flatnonzero(np.diff(times_ns) > 1.5 * spacing_ns) + 1
    # Up through one bin and down through the next: half as much line to draw as always upwards.
    ends = np.column_stack([low, high])
    ends[1::2] = ends[1::2, ::-1]
    axes.plot(
        np.insert(np.repeat(to_axis(times_ns), 2), 2 * breaks, np.nan),
        np.insert(ends.ravel(), 2 * breaks, np.nan),
        color=colour,
        linewidth=0.7,
        solid_capstyle="round",
    )
    edges_ns = np.concatenate([[span_ns[0] - spacing_ns], times_ns, [span_ns[1]]])
    gaps = np.flatnonzero(np.diff(edges_ns) > 1.5 * spacing_ns)
    starts, ends = to_axis(edges_ns[gaps] + spacing_ns), to_axis(edges_ns[gaps + 1])
    shaded = list(zip(starts, ends - starts, strict=True))
    axes.broken_barh(shaded, (0, 1), transform=axes.get_xaxis_transform(), color=GAP, zorder=0)
    axes.set_xlim(*to_axis(np.array(span_ns, dtype=np.float64)))


def draw_strip(axes: Axes, strip: Strip, to_axis: ToAxis, level_nanostrain: float = 0.0) -> None:
    times_ns = strip.envelope.times_ns
    low, high = strip.envelope.low - level_nanostrain, strip.envelope.high - level_nanostrain
    span_ns = strip.start_ns, strip.end_ns
    draw_envelope(axes, Envelope(times_ns, low, high), span_ns, strip.spacing_ns, strip.colour, to_axis)
    if len(times_ns):
        # A floor of a few counts keeps the last bit's flicker from looking like a signal.
        least = _LEAST_RANGE_COUNTS * abs(strip.channel.epoch_at(strip.start_ns).nanostrain_per_count)
        middle, half = (high.max() + low.min()) / 2, max(1.12 * (high.max() - low.min()), least) / 2
        axes.set_ylim(middle - half, middle + half)
    else:
        axes.set(ylim=(0, 1), yticks=[])
        axes.text(0.5, 0.5, "No data", color=SOFT, ha="center", va="center", transform=axes.transAxes)


def channel_title(channel: Channel) -> str:
    return channel.name if channel.azimuth_is_guess else f"{channel.name}  N{channel.azimuth_deg % 360:g}°E"


def name_strip(axes: Axes, strip: Strip) -> None:
    chain = "" if strip.chain == UNFILTERED else f", {strip.chain} Hz"
    title = channel_title(strip.channel) + chain
    axes.set_title(title, color=strip.colour, fontsize=9, fontweight="bold", pad=3)


def mark_times(column: Sequence[Axes], marks: Iterable[tuple[str, float]]) -> None:
    """A dashed line through every strip, named in the top one."""
    for name, at in marks:
        for axes in column:
            axes.axvline(at, color=PICK, linewidth=0.8, dashes=(4, 3), zorder=1)
        column[0].annotate(
            name,
            (at, 1),
            (3, -2),
            xycoords=column[0].get_xaxis_transform(),
            textcoords="offset points",
            va="top",
            color=PICK,
            fontweight="bold",
        )


def picks(event: Event) -> list[tuple[str, int]]:
    named = (("P", event.p_time_ns), ("S", event.s_time_ns))
    return [(name, time_ns) for name, time_ns in named if time_ns is not None]


def record_figure(station: Station, strips: Sequence[Strip], events: Sequence[Event]) -> Figure:
    figure = new_figure(11, 1.3 + 1.6 * len(strips))
    heights = [0.22, *[1] * len(strips)]
    top, *column = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, strip in zip(column, strips, strict=True):
        draw_strip(axes, strip, to_days)
        name_strip(axes, strip)
    start_ns, end_ns = strips[0].start_ns, strips[0].end_ns
    if end_ns - start_ns <= _LONGEST_WITH_PICKS_NS:
        seen = [pick for event in events for pick in picks(event) if start_ns <= pick[1] < end_ns]
        mark_times(column, [(name, time_ns / NS_PER_DAY) for name, time_ns in seen])
    _mark_events(top, [event for event in events if start_ns <= event.time_ns < end_ns], end_ns - start_ns)
    label_time_axis(column[-1], start_ns, end_ns)
    top.set_title(plain(f"{station.id}  {station.station.name}"), fontsize=11, fontweight="bold")
    guessed = any(strip.channel.scale_is_guess for strip in strips)
    figure.supylabel(
        "Arbitrary units: the scale is a guess" if guessed else "Nanostrain, extension up", fontsize=9
    )
    return figure


def label_time_axis(axes: Axes, start_ns: int, end_ns: int) -> None:
    """For an axis in days since 1970."""
    locator = dates.AutoDateLocator(minticks=4, maxticks=12)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
    formatter.formats[-1] = formatter.zero_formats[-1] = (
        "%H:%M:%S.%f" if end_ns - start_ns < 5 * NS_PER_S else "%H:%M:%S"
    )
    axes.xaxis.set_major_formatter(formatter)
    span = " to ".join(format_time(time_ns)[:19].replace("T", " ") for time_ns in (start_ns, end_ns))
    axes.set_xlabel(f"{span} UTC")


def to_days(times_ns: Floats) -> Floats:
    return times_ns / NS_PER_DAY


def _mark_events(axes: Axes, events: Sequence[Event], span_ns: int) -> None:
    axes.set(ylim=(0, 1))
    axes.set_axis_off()
    for kind, marker in _MARKERS.items():
        if times := [event.time_ns / NS_PER_DAY for event in events if event.kind == kind]:
            colour = SOFT if kind == "disturbance" else PICK
            axes.plot(times, [0.15] * len(times), marker, ms=4.5, color=colour, label=kind, clip_on=False)
    for event in events:
        if event.kind == "slow" and event.duration_s:
            lasting_ns = np.array([event.time_ns, event.time_ns + event.duration_s * NS_PER_S])
            axes.plot(to_days(lasting_ns), [0.15, 0.15], color=PICK)
    if events:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.9), ncols=4, handletextpad=0, borderaxespad=0)
    named_ns: list[int] = []
    for event in sorted(events, key=_magnitude, reverse=True):
        if math.isfinite(mw := _magnitude(event)) and all(
            abs(event.time_ns - other) > span_ns / 18 for other in named_ns
        ):
            named_ns.append(event.time_ns)
            bound = "≥ " if (best := event_size(event)) and best.lower_bound else ""
            axes.text(event.time_ns / NS_PER_DAY, 0.42, f"Mw {bound}{mw:.1f}", ha="center", fontsize=7.5)


def event_size(event: Event) -> MomentEstimate | None:
    return event.size


def _magnitude(event: Event) -> float:
    best = event_size(event)
    return -math.inf if best is None or best.mw is None else best.mw
