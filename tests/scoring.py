"""How far a cleaned simulation is from its truth."""

import numpy as np
from scipy import signal


def error(simulation, cleaned):
    """The RMS error at 1 to 100 Hz while scanning, over the brain signal's RMS."""
    sos = signal.butter(4, (1, 100), "bandpass", fs=simulation.sfreq, output="sos")
    onsets = simulation.onsets
    scanning = slice(max(int(onsets[0]), 0), int(2 * onsets[-1] - onsets[-2]))
    wrong, brain = (
        np.mean(signal.sosfiltfilt(sos, x)[:, scanning] ** 2, axis=1)
        for x in (cleaned - simulation.data + simulation.gradient, simulation.brain)
    )
    return float(np.sqrt(np.mean(wrong / brain)))
