"""The record over the synthetic that was fitted to it."""

import numpy as np
from matplotlib.figure import Figure

from erimo.analysis.plots.strips import channel_title, mark_times
from erimo.analysis.plots.style import INK, PICK, channel_colour, new_figure
from erimo.analysis.source.fit import WaveformFit
from erimo.config.station import Station
from erimo.times import NS_PER_S


def synthetics_figure(station: Station, found: WaveformFit, onset_ns: int) -> Figure:
    figure = new_figure(9.4, 0.8 + 1.35 * len(found.traces))
    column = list(figure.subplots(len(found.traces), sharex=True, sharey=True, squeeze=False)[:, 0])
    for axes, pair in zip(column, found.traces, strict=True):
        channel, colour = (
            station.channel(pair.channel),
            channel_colour(station.channel_names.index(pair.channel)),
        )
        times_s = (pair.times_ns - onset_ns) / NS_PER_S
        breaks = np.flatnonzero(np.diff(times_s) * channel.sample_rate_hz > 1.5) + 1
        for values, style in (
            (pair.observed_nanostrain, {"color": colour, "linewidth": 1.6, "label": "Observed"}),
            (pair.synthetic_nanostrain, {"color": PICK, "linewidth": 0.9, "label": "Synthetic"}),
        ):
            axes.plot(np.insert(times_s, breaks, np.nan), np.insert(values, breaks, np.nan))[0].set(**style)
        if pair.clipped.any():
            axes.plot(times_s[pair.clipped], pair.observed_nanostrain[pair.clipped], ".", ms=3, color=INK)
        axes.set_title(channel_title(channel), color=colour, fontsize=9, fontweight="bold", pad=3)
        axes.margins(x=0)
    arrivals = (("P", found.p_time_ns), ("S", found.s_time_ns))
    mark_times(column, [(name, (time_ns - onset_ns) / NS_PER_S) for name, time_ns in arrivals])
    # The fit's long lead before P would take half the width.
    (first_s, last_s), p_s = column[0].get_xlim(), (found.p_time_ns - onset_ns) / NS_PER_S
    column[0].set_xlim(max(first_s, p_s - 0.2 * (last_s - p_s)), last_s)
    column[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    column[-1].set_xlabel("Seconds after the onset")
    figure.supylabel("Nanostrain, extension up", fontsize=9)
    return figure
