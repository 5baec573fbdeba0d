"""Which gauges an event moves."""

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.arrivals import window_means
from erimo.processing.detection.phases import Phases
from erimo.processing.detection.view import View, gauge_rows

_ACTIVE_ENERGY_RATIO = 4.0
_BALANCED_AMPLITUDE_SHARE = 0.3
_VISIBLE_SIGNAL_TO_NOISE = 5.0
_OBVIOUS_SIGNAL_TO_NOISE = 30.0
_WILD_NOISE_RATIO = 10.0
_CODA_S = 20.0


class Participation:
    """The arrays follow `view.gauges`."""

    def __init__(self, view: View, phases: Phases) -> None:
        rows, cycle, factor = view.gauges, phases.strongest, phases.thinning
        stop = phases.stop if cycle is None else min(phases.stop, cycle.stop + view.samples(_CODA_S))
        span = slice(phases.onset, max(stop, phases.onset + 1))
        sigmas = view.whitened.step_sigmas_nanostrain[rows]
        fine = _peak_energy(view.whitened.errors[rows, span], max(8, view.samples(2)))
        coarse = _peak_energy(
            view.whitened_by(factor).errors[rows, span.start // factor : span.stop // factor + 1], 8
        )
        swings = np.ptp(view.strain[rows, span], axis=1)
        # A quiet gauge that starts to flicker between two counts has not moved.
        self.active = (np.maximum(fine, coarse) > _ACTIVE_ENERGY_RATIO) & (
            swings > 1.5 * view.quanta_nanostrain[rows]
        )
        if factor > 1:
            shaking = view.strain[rows, span].std(axis=1) * self.active
        else:
            shaking = np.sqrt(np.maximum(view.steps[rows, span].var(axis=1) - sigmas**2, 0)) * self.active
        self.balanced = self.active & (shaking >= _BALANCED_AMPLITUDE_SHARE * shaking.max())
        signal_to_noise = (swings * self.active).max() / (2 * sigmas)
        # A silent gauge speaks against an earthquake only if it is fine enough to have seen one.
        self.witnesses = self.active | (signal_to_noise > _VISIBLE_SIGNAL_TO_NOISE)
        wild = sigmas > _WILD_NOISE_RATIO * np.maximum(sigmas.min(), view.quanta_nanostrain[rows])
        self.dead = ~self.active & ((signal_to_noise > _OBVIOUS_SIGNAL_TO_NOISE) | wild)
        self.absent_count = len(gauge_rows(view.channels)) - len(rows)
        stuck = self.witnesses & ~view.steps[rows].any(axis=1)
        self._voters = int(self.witnesses.sum() - (stuck.sum() if self.active.sum() > 1 else 0))

    @property
    def widespread(self) -> bool:
        """Whether most gauges that could have moved did, by similar amounts."""
        return bool(2 * self.balanced.sum() > self._voters)

    @property
    def unanimous(self) -> bool:
        return bool(self.balanced.sum() >= self._voters)


def _peak_energy(errors: Floats, length: int) -> Floats:
    padded = np.pad(errors**2, ((0, 0), (0, length)))
    return np.asarray(window_means(padded, length).max(axis=1))
