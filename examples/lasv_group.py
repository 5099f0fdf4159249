"""Redo Fig. 2 of Tan et al. on a simulated group: average subtraction with and without LASV.

python examples/lasv_group.py [--output FOLDER]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal, stats

from inbore import evaluate, gradient
from inbore.evaluate import metrics
from inbore.timing import lasv, resample

SFREQ = 5000
PERIOD = 2 * SFREQ
BAND = (1, 100)  # Hz
# Long enough to resolve the artefact's lines, which are 1 / TR apart.
WELCH_SECONDS = 8
CONDITIONS = {"without LASV": "tab:red", "with LASV": "tab:blue", "true EEG": "black"}


def subtract_average(data):
    return gradient.aas.subtract(data, np.arange(0, data.shape[1] - 1, PERIOD), window=None)


def one_subject(seed, n_channels, n_volumes):
    """Return the within-segment SD and the PSD in each condition, averaged over channels."""
    recording = evaluate.simulate(
        n_channels=n_channels,
        n_volumes=n_volumes,
        clock_ppm=np.random.default_rng(seed).normal(10, 2),
        drift=0.01,
        seed=seed,
    )
    band = signal.butter(4, BAND, "bandpass", fs=SFREQ, output="sos")
    run = slice(recording.markers[0], recording.markers[-1] + PERIOD)
    data, brain = (signal.sosfiltfilt(band, x)[:, run] for x in (recording.data, recording.brain))
    synchronised = resample.spline(data, lasv.estimate(data, PERIOD).h)
    deviations, spectra = [], []
    for eeg in (subtract_average(data), subtract_average(synchronised), brain):
        deviations.append(metrics.segment_sd(eeg[:, : (n_volumes - 1) * PERIOD], PERIOD).mean())
        hz, power = metrics.psd(eeg, SFREQ, seconds=WELCH_SECONDS)
        spectra.append(power.mean(axis=0))
    return deviations, hz, spectra


def draw(deviations, hz, spectra, p_value, path):
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(11, 4), width_ratios=(1, 2.2), layout="constrained"
    )
    left.bar(list(CONDITIONS), deviations.mean(axis=0), color=CONDITIONS.values(), alpha=0.5)
    left.plot(deviations.T, ".-", color="grey", linewidth=0.5)
    left.set(ylabel="Within-segment SD (µV)", title=f"(A) Paired test: p = {p_value:.1g}")
    shown = (hz >= BAND[0]) & (hz <= BAND[1])
    for spectrum, (label, colour) in zip(spectra.mean(axis=0), CONDITIONS.items(), strict=True):
        right.semilogy(hz[shown], spectrum[shown], color=colour, linewidth=0.8, label=label)
    right.set(xlabel="Frequency (Hz)", ylabel="PSD (µV²/Hz)")
    right.set(title=f"(B) Mean of {len(deviations)} simulated subjects")
    right.legend()
    figure.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="three short recordings")
    parser.add_argument("--output", type=Path, default=Path(), metavar="FOLDER")
    args = parser.parse_args()

    n_subjects, n_channels, n_volumes = (3, 1, 10) if args.quick else (21, 4, 150)
    results = [one_subject(seed, n_channels, n_volumes) for seed in range(n_subjects)]
    deviations, hz, spectra = map(np.array, zip(*results, strict=True))
    test = stats.ttest_rel(deviations[:, 0], deviations[:, 1])

    print(f"Within-segment SD in µV, over {n_subjects} simulated subjects")
    for label, values in zip(CONDITIONS, deviations.T, strict=True):
        print(f"  {label:12}  {values.mean():5.2f} ± {values.std(ddof=1):.2f}")
    print(f"Without against with LASV: t({test.df}) = {test.statistic:.1f}, p = {test.pvalue:.1g}")
    args.output.mkdir(parents=True, exist_ok=True)
    draw(deviations, hz[0], spectra, test.pvalue, args.output / "lasv_fig2.png")


if __name__ == "__main__":
    main()
