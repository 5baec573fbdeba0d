"""The [detection] and [moment] sections."""

from pydantic import Field

from erimo.config.base import Section


class MomentConstants(Section):
    """The site's constants, for moments in dyne cm from nanostrain, km and s."""

    step_constant: float = Field(default=1.3e18, gt=0)
    """The site's constant in the relation of moment to strain step. The default is Erimo's; `erimo calibrate
    site` fits your own."""
    s_wave_constant: float = Field(default=4.5e19, gt=0)
    """The same for the relation of moment to the S wave's amplitude and period."""
    site_term_mw: float = Field(default=0.0, ge=-2, le=2)
    """Added to the magnitudes from the spectrum and the peak strain. It is negative on soft ground."""
    stress_drop_bar: float = Field(default=20.0, ge=0.1, le=1000)
    """The region's usual stress drop. It decides the moment only where the spectrum shows no plateau."""
    quality_factor: float = Field(default=320.0, ge=30, le=5000)
    """Q of S waves along the path, at 1 Hz and below."""


class Detection(Section):
    enabled: bool = True
    """If false, Erimo records without looking for events."""
    trigger_ratio: float = Field(default=4.0, ge=2)
    """The amplitude, over that of the background, that starts an event. Raise it for fewer and surer
    events."""
    longest_s_minus_p_s: float = Field(default=135.0, ge=5, le=135)
    """How long an event is read. A shorter time announces aftershocks sooner, but splits farther earthquakes
    in two."""
    least_gauge_share: float = Field(default=0.3, gt=0, lt=1)
    """A gauge has recorded an event if it shows this share of the strongest gauge's amplitude. Lower it if
    the gauges' gains differ much."""
    slow_threshold_nanostrain: float = Field(default=12.0, gt=0)
    """The least change within 15 minutes that is a slow event. It is never taken as less than three
    counts."""
