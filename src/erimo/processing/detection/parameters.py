"""Every threshold of the detector, with its unit and its reason.

Those in which sites differ are settings of station.toml instead (config/detection.py). The weights of the
picker's clues are a table of their own, picking/clues.toml. After a change here, run
`python -m benchmarks.detection`. An energy ratio is the square of an amplitude ratio.
"""

from typing import NamedTuple


class StaLta(NamedTuple):
    """Window lengths in cells of about a second. Each but the lag is a power of two."""

    short: int
    lag: int
    long: int
    least_long: int
    stricter: float = 1.0


class Triggering(NamedTuple):
    slowest_rate_hz: float = 0.5
    """Slower channels cannot part P from S."""
    least_cell_samples: int = 4
    """Fewer give too rough a short-term average."""
    finest_rate_hz: float = 20
    """Faster channels are averaged down, since above 10 Hz they hold mostly noise."""
    fast: StaLta = StaLta(short=1, lag=1, long=32, least_long=12)
    """On single samples, for small earthquakes nearby."""
    middle: StaLta = StaLta(short=2, lag=2, long=64, least_long=32)
    """On the cells' means, for periods of a few seconds."""
    middle_in_a_coda: StaLta = StaLta(short=2, lag=2, long=16, least_long=16, stricter=2.0)
    """A main shock stays in the longer average for a minute, and would hide its first aftershocks."""
    slow: StaLta = StaLta(short=16, lag=128, long=256, least_long=128)
    """The long lag keeps surface waves, which grow for minutes, out of their own background."""
    slow_mean_cells: int = 8
    """Makes the slow band most sensitive near 20 s, the period of teleseismic surface waves."""
    onset_before_cells: int = 8
    """How long before its trigger an emergent onset may lie; eight times as long in the slow band."""
    onset_after_cells: int = 4
    """The record after a trigger that confirms it, and so the delay of the first revision."""


class Life(NamedTuple):
    background_s: int = 600
    """The record before a trigger that gives the noise and the trend of the tide."""
    looks_s: tuple[int, ...] = (12, 30, 55, 90, 135, 180, 225, 265, 300)
    """When a trigger is read again. With 45 s at most between, a moment comes within a minute of S."""
    s_shown_s: int = 12
    """From this long after S, a moment is published even if the waves go on: as a lower bound."""
    whole_after_s_s: int = 40
    """If the record ends sooner after a doubtful S, that may have been P, and the moment is a lower bound."""
    least_reading_s: int = 55
    """No reading of waves stands sooner. Before then, a second earthquake can seldom be told from S."""
    least_glitch_reading_s: int = 30
    """A spike or a jump may be the first edge of a long P pulse."""
    longest_gap_s: int = 600
    """After a longer gap nothing of the background is left, and detection starts afresh."""
    longest_rewind_s: int = 12 * 3600
    """Bounds the work of a restart in a swarm that never calms."""
    step_after_onset_s: int = 210
    """Kasahara read the step three minutes after P."""
    step_after_shaking_s: int = 150
    """The least calm record from which the new level is taken."""
    watch_interval_s: int = 60
    """How often a distant earthquake or a disturbance is asked whether it is over."""
    active_amplitude_ratio: float = 2.5
    """Over the background: it still goes on."""
    distant_calm_s: int = 1200
    """The phases of a distant earthquake come many minutes apart."""
    distant_longest_s: int = 6 * 3600
    """The surface waves of a great earthquake circle the Earth for longer, but hide little by then."""
    disturbance_calm_s: int = 60
    """A visit to the vault is one event."""
    disturbance_longest_s: int = 3600
    """A failing gauge raises one event an hour."""
    creep_over_noise: float = 10.0
    """A gauge that rises by this many times its noise is still being turned."""
    least_offset_sigmas: float = 5.0
    """A jump is taken out of the long record, so it must be beyond doubt."""
    least_rezero_nanostrain: float = 20.0
    """Nobody re-zeroes a gauge by less."""


class Preparation(NamedTuple):
    highest_rate_hz: float = 25.0
    """Faster records are averaged down to this, which still times a pick to 0.04 s."""
    bridged_gap_s: float = 0.5
    """A lost frame or two must not hide an edge from the pickers."""
    well_resolved_counts: int = 20
    """Below this, a gauge's high-gain channel is read in place of its DC channel."""
    usable_s: float = 30.0
    """A gauge that recorded the first of these seconds counts, even if the step then puts it on the rail."""
    usable_share: float = 0.1
    """With fewer good samples than this, a gauge shows nothing of the event."""
    least_gauge_weight: float = 0.5
    """A gauge with four times the usual noise would spoil the spectrum by which picks are judged."""
    quiet_margin_s: float = 4.0
    """A weak P may precede the trigger, so the noise is taken this long before it."""
    noise_chunk_s: float = 10.0
    """The background is cut into such pieces, and those that hold an earlier event are left out."""
    whitening_order: int = 12
    """Enough poles for the two microseism peaks and the instrument's own noise."""
    glitch_ratio: float = 6.0
    """A sample's jump over all its neighbours', which no band-limited wave reaches."""
    spike_neighbourhood_s: float = 2.0
    """A spike stands alone for this long."""
    offset_neighbourhood_s: float = 30.0
    """The edges of one S cycle may be half a long period apart, and must not pass for offsets."""


class Picking(NamedTuple):
    onset_windows_s: tuple[float, ...] = (0.5, 2.0, 8.0)
    """Rises of energy are sought on each of these scales, from impulsive to emergent."""
    onset_background_s: float = 15.0
    """A first arrival must rise over this stretch before it, so that a decaying coda holds none."""
    onset_energy_ratio: float = 4.0
    """Twice the amplitude is the least that an analyst would pick."""
    onset_log_likelihood: float = 22.0
    """Gaussian noise reaches this less than once a year."""
    p_log_likelihood: float = 10.0
    """Less will do for P, since S has already shown that there is an earthquake. At 6, flicker passes."""
    candidate_energy_ratio: float = 2.0
    """Any rise of this much is tried as P and as S. The clues then decide."""
    most_candidates: int = 14
    """Bounds the work. The greatest rises are kept."""
    look_back_s: float = 60.0
    """How long before the trigger a weak P is sought."""
    least_s_minus_p_s: float = 0.7
    """At about 6 km, P and S merge."""
    band_widths_s: tuple[float, ...] = (0.25, 1.0, 4.0)
    """Second differences of means over these times pass about 1.5, 0.4 and 0.1 Hz."""
    ample_energy_ratio: float = 200.0
    """Over the noise. The highest band with this much shows the shape of the whole train."""
    longest_pulse_s: float = 60.0
    """The duration of an Mw 8."""
    pulse_share: float = 0.5
    """One cycle with this share of the energy around it is a pulse. In a train it has under 0.4."""
    clean_pulse_share: float = 0.8
    """With this much, the record is read wholly as one of separate pulses."""
    faint_pulse_share: float = 0.3
    """From here on, P is also sought by the shape that the pulse predicts for it."""
    later_pulse_share: float = 0.1
    """Near a nodal plane S may be this much smaller than P, so such a later pulse is tried as S."""
    shape_log_odds: float = 18.0
    """The evidence that such a P needs. Noise gives it less than once in a thousand earthquakes."""
    weakest_p_share: float = 0.002
    """Of the amplitude of S. The first seconds of P are never weaker, so such an onset is a foreshock."""
    emergent_s_share: float = 0.35
    """Of the S-P time: how long before its strongest rise a scattered S may begin."""
    same_reading: float = 0.2
    """Readings whose S-P times differ by less than this share count as one."""
    sure_probability: float = 0.7
    """With less, another reading remains, and an early moment is only a lower bound."""
    other_probability: float = 0.05
    """A second reading that is this likely is named in the event."""
    whole_before_p_s: float = 3.0
    """A gap this soon before the picked P may hide the true one."""
    gap_factor: float = 1.5
    """The source is then taken to be this much farther than S-P says."""
    gap_error: float = 0.6
    """That distance's relative error, since it may be any amount farther."""
    speed_error: float = 0.08
    """The relative error of the speeds along a path."""
    site_delay_s: float = 0.6
    """The slow rock that scatters waves into a train lengthens S-P by this much, give or take as much."""
    distance_quantiles: int = 7
    """The moment is the mean over this many equally likely distances."""
    trial_depths_km: tuple[float, ...] = (3, 6, 12, 25, 50, 90)
    """One station cannot tell the depth, so distance and moment allow for all of these."""
    depth_weights: tuple[float, ...] = (0.1, 0.2, 0.27, 0.19, 0.14, 0.1)
    """Most earthquakes that a station records lie in the crust."""
    pulse_depth_weights: tuple[float, ...] = (0.04, 0.08, 0.15, 0.2, 0.28, 0.25)
    """A clean pulse has no surface waves, and so comes more often from below it."""


class Grouping(NamedTuple):
    surface_wave_lag: float = 1.0
    """Lg and surface waves trail S by up to this many S-P times, and belong to the same earthquake."""
    faded_energy_share: float = 0.04
    """Shaking at a fifth of its peak amplitude is over."""
    faded_for_s: float = 8.0
    """It must stay so for longer than the lulls within a train."""
    own_onset_probability: float = 0.5
    """A first rise of energy that is less likely to be the earthquake's own may be a foreshock."""
    foreshock_energy_share: float = 0.25
    """What precedes P is an earthquake of its own only if it has fallen to this share of its peak."""
    regional_s_minus_p_s: float = 20.0
    """Beyond it Pn fades before Sn comes, and Sn and Lg can pass for the P and S of a later earthquake."""
    pn_lead: float = 3.0
    """Pn precedes Sn by less than this many times the lag from Sn to Lg."""
    unseen_p_s: float = 10.0
    """For up to this long before S, the near field of an unseen P is kept out of the step's baseline."""
    aftershock_energy_ratio: float = 9.0
    """In a coda, a new earthquake must rise to three times its amplitude. Late phases do not."""
    coda_s: float = 20.0
    """The stretch of coda that it is compared with."""
    settling_s: float = 5.0
    """Allowed after the direct waves before the level counts for a step."""


class Classifying(NamedTuple):
    active_energy_ratio: float = 4.0
    """A gauge has moved if it shows twice the amplitude of its noise."""
    least_swing_counts: float = 1.5
    """A quiet gauge that starts to flicker between two counts has not moved."""
    visible_signal_to_noise: float = 5.0
    """A silent gauge speaks against an earthquake only if it would have shown it this well."""
    obvious_signal_to_noise: float = 30.0
    """One that stays silent even so is dead."""
    wild_noise_ratio: float = 10.0
    """A gauge this much noisier than the best is left out."""
    second_pattern_share: float = 0.03
    """P, S and coda each strain the gauges differently. A fault of the instrument has one pattern only."""
    abrupt_energy_ratio: float = 6.0
    """P or S of a local earthquake rises this much within seconds."""
    short_period_s: float = 1.5
    """The mantle absorbs shorter periods, so they do not come from afar."""
    long_period_s: float = 4.0
    """A local source with longer periods is large, and so cannot be weak."""
    least_stress_index: float = 20.0
    """Peak-to-peak nanostrain x S-P time / period goes with stress drop. Half of Kasahara's least."""
    teleseismic_nanostrain_per_s: float = 15.0
    """Peak-to-peak strain over period, which the P of a distant earthquake seldom exceeds."""
    teleseism_log_odds: tuple[float, float] = (-1.0, 1.0)
    """A weak event is distant if its spectrum favours that by more; by the second, if its picks are clear."""
    common_teleseism_mw: float = 7.0
    """Distant earthquakes of this size are about as common as weak local ones, and larger ones are rarer."""
    strong_nanostrain: float = 100.0
    """Teleseismic body waves stay below this, even from Mw 9."""
    surface_wave_period_s: float = 10.0
    """A train with longer periods and nothing shorter has come from afar."""
    over_distant_energy_ratio: float = 100.0
    """No later phase of a distant earthquake has ten times the amplitude of the minute before it."""
    one_pattern_share: float = 0.003
    """Scattered waves always have more of a second pattern than this. A pump or a cable's fault has less."""
    longest_local_s: float = 280.0
    """Weak shaking that has not faded by then is machinery or weather."""
    jump_energy_share: float = 0.75
    """An offset that a filter has rounded has this share of the energy of the next half minute."""


class Shifts(NamedTuple):
    least_nanostrain: float = 50.0
    """A one-way movement this large, with no shaking, is a hand on the micrometer."""
    least_counts: int = 20
    """A coarse gauge must show that it goes one way."""
    move_over_noise: float = 6.0
    """A second's change counts as movement if it is this many times the quietest quarter's."""
    settled_share: float = 0.1
    """A gauge that lately moved by less than this share of the shift has come to rest."""
    one_way_share: float = 0.9
    """One that still moves is being turned if this share of its travel went one way."""


class PathModel(NamedTuple):
    """Root-mean-square surface strain over that of a whole space, fitted to three layered Earths.

    `python -m benchmarks.fit_path` gives these figures. The docs have the formula.
    """

    density_kg_m3: float = 2800
    vs_km_s: float = 3.6
    body: float = 0.51
    """Radiation pattern, free surface and impedance, for a source 10 km deep."""
    depth_exponent: float = 0.48
    """Deeper rock is stiffer, so the same moment strains it less."""
    steepness: float = 0.6
    """A wave from straight below strains horizontal gauges little. Scattering keeps this under 1."""
    surface: float = 1.18
    """Surface waves at 100 km and 0.1 Hz, from a source at the surface."""
    surface_exponent: float = 0.94
    """They gain on body waves with distance and frequency."""
    surface_depth_km_hz: float = 1.72
    """They are excited less as depth times frequency exceeds this."""
    near_field_km_hz: float = 0.73
    """Below this distance times frequency, the near field and the step prevail."""
    quality_exponent: float = 0.6
    """Q grows with frequency above 1 Hz, as coda studies find."""
    kappa_s: float = 0.02
    """The loss in the rock just under a good site."""
    teleseismic_nanostrain_s: float = 1e-18
    """For 1 N m at 1 Hz, before any loss: P with its depth phases at 60 degrees, by ray theory."""
    teleseismic_t_star_s: tuple[float, ...] = (0.35, 0.65, 1.0)
    """The mantle's loss on P, from that of a deep source to that of a shallow one."""


class Sizing(NamedTuple):
    lowest_hz: float = 0.015
    """Longer periods do not fit into the window."""
    lowest_behind_dc_block_hz: float = 0.035
    """A channel's high-pass filter is seldom stated exactly, so its neighbourhood is avoided."""
    highest_hz: float = 6.0
    """Above it, the site says more than the source."""
    highest_share_of_rate: float = 0.33
    """Keeps clear of the anti-alias filter."""
    band_ratio: float = 1.35
    """Of neighbouring bands' frequencies: narrow enough to show a corner."""
    clear_power_ratio: float = 2.0
    """Of signal to noise. A band with less gives only an upper limit."""
    drift_over_noise: float = 6.0
    """At long periods, the noise during the shaking may be this many times what it was before."""
    drift_chance: float = 0.3
    """That it is."""
    offset_chance: float = 0.01
    """That the step is the instrument's own, and tells nothing of the source."""
    stress_drop_sigma_log10: float = 0.6
    """The scatter of stress drops among earthquakes."""
    duration_cycles: float = 0.64
    """A source lasts this many periods of its corner frequency, as a triangular moment rate does."""
    duration_sigma_log10: float = 0.15
    """By about this much it may outlast the strong shaking, as when it ruptures towards the station."""
    level_sigma_log10: float = 0.12
    """The radiation pattern, common to all bands."""
    ripple_sigma_log10: float = 0.16
    """Resonances and the source's own structure, common to about an octave."""
    tilt_sigma_log10: float = 0.33
    """Soft ground and attenuation, growing with each decade above `tilt_from_hz`."""
    fall_sigma_log10: float = 0.5
    """Sources that are not Brune's, growing with each decade above the corner."""
    tilt_from_hz: float = 0.1
    """Longer waves do not feel the top kilometre."""
    tail_degrees: float = 6.0
    """Student's degrees of freedom: real spectra sometimes miss the model by far."""
    excess_mw: tuple[float, float] = (0.11, -0.07)
    """A train of waves reads this much too high, having rung in slow rock, and a clean pulse too low."""
    train_sigma_mw: float = 0.14
    """How slow that rock is differs from site to site."""
    steep_sigma_mw: float = 0.22
    """For a source straight below. The site's own structure then decides how its waves strain the gauges."""
    near_fault_sigma_mw: float = 0.3
    """Within a fault's own size, the waves depend on where its slip lay."""
    correlation: float = 0.4
    """Between the errors of any two methods, which share the distance, the site and the radiation pattern."""
    peak_sigma_mw: float = 0.45
    """It is 0.3 at the boreholes that it was fitted to. Other bands and depths add to that."""
    peak_saturates_mw: float = 6.0
    """Above it peaks stop growing with the moment, and the error grows by half a unit for each unit."""
    peak_nearest_km: float = 25.0
    """The relation's records come from farther away. Nearer, its error grows as the distance shrinks."""
    peak_deepest_km: float = 35.0
    """The relation was fitted to scattered waves from crustal earthquakes."""
    peak_deep_sigma_mw: float = 0.8
    """Deeper ones, and single pulses, read about this much too low."""
    s_wave_factor: float = 2.0
    """The scatter of the S-wave relation at Erimo."""
    step_factor: float = 3.5
    """It is 2.5 at Erimo, but layering and the site's own offsets add to that."""
    most_s_wave_misfit_factor: float = 30.0
    """Past this from the spectrum's moment, the first cycle does not stand for the source."""


class StepFit(NamedTuple):
    bin_s: float = 10.0
    """Means over this time are nearly free of microseism."""
    significant_sigmas: float = 3.5
    """Three gauges of noise reach it once in 700 earthquakes."""
    slope_sigma_nanostrain_per_s: float = 0.05
    """Well past the largest tide. It matters only where the record is too short to show its own trend."""
    bend_sigma_nanostrain_per_s2: float = 1e-6
    """Likewise for the tide's curvature."""
    rounding_sigma_counts: float = 0.18
    """With little noise to dither it, a reading stays up to half a count off."""
    rounding_memory_s: float = 200.0
    """It stays so until the tide has moved it by a count."""


class SlowChanges(NamedTuple):
    slowest_rate_hz: float = 1 / 600
    """Borehole strain is commonly served at ten minutes."""
    scales: tuple[tuple[int, float], ...] = ((300, 1.0), (900, 1.0), (2700, 2.5), (7200, 6.0))
    """Seconds, and the multiple of the threshold: weather moves the ground more, the longer one waits."""
    tide_nanostrain: float = 20.0
    """A large semidiurnal tide, allowed for in the error."""
    median_cells: int = 5
    """A running median over so many minutes takes out earthquake steps and re-zeroings."""
    calm_s: int = 1800
    """With no alarm for this long, the change is over."""
    longest_s: int = 6 * 3600
    """Longer changes cannot be told from the tide without a model of it."""
    longest_gap_s: int = 1800
    """Beyond it the trend is lost."""
    moving_share: float = 0.15
    """The change lasts while its rate is above this share of its greatest."""
    over_shaking: float = 1.5
    """Seismic waves leak into minute means, so a change must exceed them by this factor."""
    fastest_nanostrain_per_s: float = 2.0
    """Anything faster triggers the earthquake detector, which takes it for a shift of the instrument."""


TRIGGER = Triggering()
LIFE = Life()
PREPARATION = Preparation()
PICKING = Picking()
GROUPING = Grouping()
CLASSIFYING = Classifying()
SHIFTS = Shifts()
PATH = PathModel()
SIZING = Sizing()
STEP = StepFit()
SLOW = SlowChanges()
