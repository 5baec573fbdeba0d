"""A scenario as blocks of counts."""

import heapq
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from erimo.blocks import Block, Floats, SampleGrid
from erimo.config.channel import Channel
from erimo.config.scenario import Scenario
from erimo.config.station import Station
from erimo.simulators.earthquakes import Transient, earthquakes, record_earthquake
from erimo.simulators.instrument import DC_BLOCK_S, digitise, front_end_response
from erimo.simulators.waves import body_tide, random_waves
from erimo.times import NS_PER_S

BLOCK_SAMPLES = 4096
_YEAR_S = 365.25 * 86_400
_MICROSEISM, _NOISE = 3, 4


def simulate(scenario: Scenario, station: Station, *, block_samples: int = BLOCK_SAMPLES) -> Iterator[Block]:
    """Blocks in order of their start, endless if the scenario is. Their size changes no count."""
    streams = [
        _blocks(scenario, station, channels, block_samples) for channels in station.channels_by_rate.values()
    ]
    return iter(heapq.merge(*streams, key=lambda block: block.start_ns))


def _blocks(scenario: Scenario, station: Station, channels: Sequence[Channel], size: int) -> Iterator[Block]:
    grid = SampleGrid(scenario.start_ns, channels[0].rate_hz)
    end_ns = None if scenario.duration_s is None else grid.origin_ns + round(scenario.duration_s * NS_PER_S)
    names = tuple(channel.name for channel in channels)
    noises = [
        np.random.default_rng((scenario.seed, _NOISE, station.channels.index(each))) for each in channels
    ]
    background = _background(scenario, station, channels, size)
    shaking = _shaking(scenario, station, channels, size)
    for first_index in itertools.count(0, size):
        if end_ns is not None and grid.time_ns(first_index) >= end_ns:
            return
        rows = zip(channels, next(background) + next(shaking), noises, strict=True)
        counts = np.array(
            [
                digitise(channel, row, noise.normal(0, scenario.noise.rms_counts, size))
                for channel, row, noise in rows
            ]
        )
        yield Block(names, grid, first_index, counts, np.ones(counts.shape, bool)).between(None, end_ns)


def _background(
    scenario: Scenario, station: Station, channels: Sequence[Channel], size: int
) -> Iterator[Floats]:
    """Tides, microseism and drift, behind front ends that have long settled."""
    azimuths_deg = [channel.azimuth_deg for channel in channels]
    site = station.station
    tide = body_tide(
        latitude=site.latitude,
        longitude=site.longitude,
        start_ns=scenario.start_ns,
        azimuths_deg=azimuths_deg,
    )
    microseism = random_waves(
        np.random.default_rng((scenario.seed, _MICROSEISM)),
        centre_hz=1 / scenario.microseism.period_s,
        spread=0.25,
        azimuths_deg=azimuths_deg,
    )
    frequencies_hz = np.concatenate([tide.frequencies_hz, microseism.frequencies_hz])
    amplitudes = np.hstack(
        [scenario.tides.scale * tide.nanostrain, scenario.microseism.rms_nanostrain * microseism.nanostrain]
    ) * [front_end_response(channel, frequencies_hz) for channel in channels]
    drift = scenario.drift
    drift_per_s = (
        np.array([[drift.channels.get(each.name, drift.nanostrain_per_year)] for each in channels]) / _YEAR_S
    )
    dc_coupled = np.array([[channel.dc_coupled] for channel in channels])

    period_s = float(1 / channels[0].rate_hz)
    offsets_s = np.arange(size) * period_s
    turns = np.exp(2j * np.pi * np.outer(frequencies_hz, offsets_s))
    for first_index in itertools.count(0, size):
        start_s = first_index * period_s
        # Not `@`: the threads of a BLAS would take every core for a product this small.
        waves = np.einsum("cw,ws->cs", amplitudes * np.exp(2j * np.pi * frequencies_hz * start_s), turns).real
        yield waves + drift_per_s * np.where(dc_coupled, start_s + offsets_s, DC_BLOCK_S)


def _shaking(
    scenario: Scenario, station: Station, channels: Sequence[Channel], size: int
) -> Iterator[Floats]:
    """The earthquakes. Only those under way are held in memory."""
    coming = earthquakes(scenario, station.earth)
    quake = next(coming, None)
    under_way: list[Transient] = []
    steps = np.zeros((len(channels), 1))
    for first_index in itertools.count(0, size):
        end_index = first_index + size
        nanostrain = np.repeat(steps, size, axis=1)
        last_s = min(float(end_index / channels[0].rate_hz), scenario.duration_s or np.inf)
        while quake is not None and quake.settings.time_s <= last_s:
            under_way.append(record_earthquake(quake, channels))
            quake = next(coming, None)
        for transient in under_way:
            transient.add_to(nanostrain, first_index)
            if transient.end_index <= end_index:
                steps += transient.lasting[:, None]
        under_way = [transient for transient in under_way if transient.end_index > end_index]
        yield nanostrain
