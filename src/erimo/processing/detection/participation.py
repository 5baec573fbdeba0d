"""Which gauges an event moves."""

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.parameters import CLASSIFYING
from erimo.processing.detection.picking.arrivals import window_means
from erimo.processing.detection.view import View, gauge_rows


class Participation:
    """The arrays follow `view.gauges`."""

    def __init__(self, view: View, span: slice, *, period_s: float, least_share: float) -> None:
        """A gauge is `balanced` if it shows `least_share` of the strongest one's amplitude."""
        rows, factor = view.gauges, max(1, round(view.samples(period_s) / 8))
        sigmas = view.whitened.step_sigmas_nanostrain[rows]
        fine = _peak_energy(view.whitened.errors[rows, span], max(8, view.samples(2)))
        coarse = _peak_energy(
            view.whitened_by(factor).errors[rows, span.start // factor : span.stop // factor + 1], 8
        )
        swings = np.ptp(view.strain[rows, span], axis=1)
        self.active = (np.maximum(fine, coarse) > CLASSIFYING.active_energy_ratio) & (
            swings > CLASSIFYING.least_swing_counts * view.quanta_nanostrain[rows]
        )
        if factor > 1:
            shaking = view.strain[rows, span].std(axis=1) * self.active
        else:
            shaking = np.sqrt(np.maximum(view.steps[rows, span].var(axis=1) - sigmas**2, 0)) * self.active
        self.balanced = self.active & (shaking >= least_share * shaking.max())
        signal_to_noise = (swings * self.active).max() / (2 * sigmas)
        # A silent gauge speaks against an earthquake only if it is fine enough to have seen one.
        self.witnesses = self.active | (signal_to_noise > CLASSIFYING.visible_signal_to_noise)
        wild = sigmas > CLASSIFYING.wild_noise_ratio * np.maximum(sigmas.min(), view.quanta_nanostrain[rows])
        self.dead = ~self.active & ((signal_to_noise > CLASSIFYING.obvious_signal_to_noise) | wild)
        self.absent_count = len(gauge_rows(view.channels)) - len(rows)
        motion = view.whitened_by(factor).errors[rows, span.start // factor : span.stop // factor + 1]
        patterns = np.linalg.eigvalsh(motion @ motion.T / max(1, motion.shape[1]))
        least = max(CLASSIFYING.active_energy_ratio, CLASSIFYING.second_pattern_share * patterns[-1])
        self.varied = bool(len(rows) > 1 and patterns[-2] > least and self.active.sum() > 1)
        # Only above the noise, which has an energy of 1, can the lack of a second pattern be seen.
        self.one_pattern = bool(
            len(rows) > 2 and max(1, patterns[-2]) < CLASSIFYING.one_pattern_share * patterns[-1]
        )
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
