"""Redo Table II and Fig. 1 of Tan et al.: LASV on a sine that is added to EEG.

    python examples/lasv_table.py [--eeg FILE ...] [--output FOLDER]

Exits with 1 if an error is over three times the paper's, or if what LASV leaves depends on h0.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from inbore import evaluate, gradient
from inbore.timing import lasv, resample

SFREQ = 5000
PERIOD = 2 * SFREQ
N_TIMES = 150 * PERIOD
SINE_HZ = 15.5
PAPER = {0: 0.3071, -10: 0.0330, -20: 0.0037, -30: 0.0004}  # dB: squared error in h, times 1e12
FIGURE_SNR = -20


def recorded_eeg(paths):
    """Join recordings, and bring their scalp channels to the paper's rate."""
    import mne

    raws = [mne.io.read_raw(path, preload=True, verbose="error") for path in paths]
    raw = mne.concatenate_raws(raws, verbose="error")
    if raw.times[-1] < N_TIMES / SFREQ:
        sys.exit(f"The recordings last {raw.times[-1]:.0f} s, and {N_TIMES // SFREQ} s are needed.")
    scalp = [name for name in raw.ch_names if not any(x in name for x in ("ECG", "EKG", "A2-A1"))]
    rows = raw.get_data(scalp)
    return signal.resample_poly(rows, SFREQ, round(raw.info["sfreq"]), axis=1)[:, :N_TIMES]


def simulated_eeg(n_channels):
    return evaluate.simulate(n_channels=n_channels, n_volumes=150, artefact=0).data[:, :N_TIMES]


def normalised(eeg):
    eeg = signal.sosfiltfilt(signal.butter(4, (1, 100), "bandpass", fs=SFREQ, output="sos"), eeg)
    return (eeg - eeg.mean()) / eeg.std()


def subtract_average(x):
    return gradient.aas.subtract(x, np.arange(0, x.size - 1, PERIOD), window=None)


def subtract_after_lasv(x, h):
    return resample.spline(subtract_average(resample.spline(x, h)), 1 / h, n_times=x.size)


def measure(channels, ratios):
    """Return the squared errors in h, by SNR, and those in the EEG without and with LASV."""
    shape = (len(channels), len(ratios))
    in_h = {snr: np.empty(shape) for snr in PAPER}
    in_eeg = np.empty((2, *shape))
    for j, h0 in enumerate(ratios):
        sine = np.sqrt(2) * np.sin(2 * np.pi * SINE_HZ * np.arange(N_TIMES) / SFREQ / h0)
        for i, eeg in enumerate(channels):
            for snr in PAPER:
                x = eeg + 10 ** (-snr / 20) * sine
                h = lasv.estimate(x, PERIOD).h
                in_h[snr][i, j] = (h - h0) ** 2
                if snr == FIGURE_SNR:
                    cleaned = np.array([subtract_average(x), subtract_after_lasv(x, h)])
                    in_eeg[:, i, j] = np.mean((cleaned - eeg) ** 2, axis=1)
    return {snr: 1e12 * errors.mean(axis=1) for snr, errors in in_h.items()}, in_eeg.mean(axis=1)


def draw(ratios, without, with_lasv, source, path):
    figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
    axes.plot((ratios - 1) * 1e6, without, ".-", color="tab:red", label="without LASV")
    axes.plot((ratios - 1) * 1e6, with_lasv, ".-", color="tab:blue", label="with LASV")
    axes.set(xlabel="True clock error, h₀ − 1 (ppm)", ylabel="Mean squared error (EEG = 1)")
    axes.set(title=f"After average subtraction: {source} EEG, {FIGURE_SNR} dB", ylim=0)
    axes.legend(loc="upper center")
    figure.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--eeg", nargs="+", metavar="FILE", help="300 s of EEG; else simulated")
    parser.add_argument("--steps", type=int, default=11, help="values of h0; the paper has 201")
    parser.add_argument("--quick", action="store_true", help="one channel, two values of h0")
    parser.add_argument("--output", type=Path, default=Path(), metavar="FOLDER")
    args = parser.parse_args()

    source = "recorded" if args.eeg else "simulated"
    rows = recorded_eeg(args.eeg) if args.eeg else simulated_eeg(1 if args.quick else 19)
    channels = [normalised(row) for row in (rows[:1] if args.quick else rows)]
    ratios = 1 + np.linspace(-1e-5, 1e-5, 2 if args.quick else args.steps)
    in_h, (without, with_lasv) = measure(channels, ratios)

    print(f"Mean squared error in h × 1e12, over {len(channels)} channel(s) of {source} EEG")
    print("SNR (dB)   here, mean ± SD    paper")
    for snr, errors in in_h.items():
        print(f"{snr:8}   {errors.mean():.5f} ± {errors.std():.5f}  {PAPER[snr]:.4f}")
    print(f"Error in the EEG at {FIGURE_SNR} dB, over all h0")
    for label, errors in (("without LASV", without), ("with LASV", with_lasv)):
        print(f"  {label:12}  {errors.min():.4f} to {errors.max():.4f}")
    args.output.mkdir(parents=True, exist_ok=True)
    draw(ratios, without, with_lasv, source, args.output / "lasv_fig1.png")

    is_accurate = all(in_h[snr].mean() <= 3 * PAPER[snr] for snr in PAPER)
    is_flat = with_lasv.max() < 1.1 * with_lasv.min()
    print(f"Within three times the paper: {is_accurate}. Independent of h0: {is_flat}.")
    # One channel's error is a single random draw, too little to judge by.
    return 0 if is_flat and (is_accurate or args.quick) else 1


if __name__ == "__main__":
    sys.exit(main())
