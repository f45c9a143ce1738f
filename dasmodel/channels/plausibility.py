"""Signs that numbers which can be solved are not what their owner takes them for."""

from collections.abc import Collection, Iterator

import numpy as np

from dasmodel.batch import ProblemBatch
from dasmodel.naming import option
from dasmodel.problem import full_power_snr

#: Below this SNR at full power, the channels are most likely raw path gains.
_ABSURD_SNR_DB = -40.0
#: Above this many bit/s/Hz, the floor was most likely meant for another bandwidth.
_ABSURD_SPECTRAL_EFFICIENCY = 1e4
#: Gains in dB lie mostly under the first, and path losses between the other two.
_GAIN_DB, _LEAST_LOSS_DB, _MOST_LOSS_DB = -10.0, 40.0, 250.0


def about(batches: list[ProblemBatch], given: Collection[str]) -> Iterator[str]:
    """Warnings on a file's problems. `given` names the arguments that are not defaults."""
    floor = max(batch.min_rate.max() for batch in batches)
    if "bandwidth" not in given and floor > _ABSURD_SPECTRAL_EFFICIENCY:
        yield (
            f"{option('min_rate')} is far out of reach in the default 1 Hz: give "
            f"{option('bandwidth')}"
        )
    if not any(batch.H.imag.any() for batch in batches):
        yield from _decibels(np.concatenate([batch.H.real[batch.H != 0] for batch in batches]))
    if "noise_power" not in given:
        yield from _raw_gains(np.concatenate([full_power_snr(b, b.H) for b in batches]))


def _decibels(entries: np.ndarray) -> Iterator[str]:
    if not entries.size:
        return
    low, high = entries.min(), entries.max()
    gains = np.median(entries) < _GAIN_DB and high < -_GAIN_DB and np.mean(entries < 0) > 0.9
    if gains or _LEAST_LOSS_DB < low < high < _MOST_LOSS_DB:
        yield (
            f"every entry is real and from {low:.3g} to {high:.3g}, so they may be decibels. "
            "They are read as amplitudes: a gain of x dB is 10^(x/20)"
        )


def _raw_gains(snr: np.ndarray) -> Iterator[str]:
    """A blocked user has no channel at all, and says nothing of the others' scale."""
    if snr.any() and (level := 10 * np.log10(np.median(snr[snr > 0]))) < _ABSURD_SNR_DB:
        yield (
            f"the SNR at full power is very low, {level:.0f} dB, with the default noise of 1 W. "
            f"If these are raw path gains, give {option('noise_power')}, such as -101dBm"
        )
