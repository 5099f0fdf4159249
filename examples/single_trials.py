"""Redo Fig. 1 of Yu et al.: errors of single trials before and after wavelet denoising.

    python examples/single_trials.py --noise FOLDER_OF_RESTING_EEG

The paper's response is added to stretches of resting EEG, at ratios of RMS values from 0.9 to 1.2.
Without --noise, the EEG is simulated.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from inbore import erp, evaluate

TMIN, DURATION = -0.2, 1.0
RATIOS = (0.9, 1.0, 1.1, 1.2)
METHODS = ("sure", "learned")
COLOURS = {"raw": "#0b62c4", "sure": "#c8321e", "learned": "#e9a23b"}


def resting_eeg(folder):
    """Give a list of channels' samples, and their rate."""
    if folder is None:
        simulation = evaluate.simulate(n_channels=4, sfreq=500, artefact=0)
        return list(simulation.brain), simulation.sfreq
    import mne

    raws = [mne.io.read_raw(path, verbose="error") for path in sorted(folder.glob("*.edf"))]
    rates = {raw.info["sfreq"] for raw in raws}
    if len(rates) != 1:
        raise SystemExit(f"{folder} must hold .edf files, all at one rate.")
    channels = []
    for raw in raws:
        scalp = [name for name in raw.ch_names if "ECG" not in name and "A2-A1" not in name]
        # EDF files may be padded to a whole record.
        channels += list(raw.get_data(scalp, tmax=raw.times[-1] - 2))
    return channels, rates.pop()


def make_trials(rng, channels, sfreq, n_trials, ratio, *, spread=0.0, baseline=False):
    """Give true responses whose P300 varies in size by `spread`, and the same with noise."""
    times = TMIN + np.arange(round(DURATION * sfreq)) / sfreq
    sizes, delays = rng.normal(1, spread, n_trials), rng.uniform(0.25, 0.45, n_trials)
    truth = evaluate.evoked_response(times, amplitude=sizes, latency=delays)
    noise = np.empty_like(truth)
    for row, channel in zip(noise, rng.integers(len(channels), size=n_trials), strict=True):
        start = rng.integers(channels[channel].size - times.size)
        row[:] = channels[channel][start : start + times.size]
    noise -= (noise[:, times < 0] if baseline else noise).mean(axis=1, keepdims=True)
    noise /= np.sqrt(np.mean(noise**2, axis=1, keepdims=True))
    return truth, truth + noise * np.sqrt(np.mean(truth**2)) / ratio


def estimates(raw, sfreq):
    return {"raw": raw} | {m: erp.wavelet.denoise(raw, sfreq, method=m, tmin=TMIN) for m in METHODS}


def p300(trials, sfreq):
    return erp.peaks(trials, sfreq, tmin=TMIN).amplitude


def errors(truth, raw, sfreq):
    """For each estimate, each trial's squared error and P300 amplitude error."""
    return {
        name: [np.mean((x - truth) ** 2, axis=1), np.abs(p300(x, sfreq) - p300(truth, sfreq))]
        for name, x in estimates(raw, sfreq).items()
    }


def print_errors(found):
    print("Errors as a share of the raw trials', with p from paired t-tests")
    print(f"{'method':<9}{'SNR':<5}{'squared error':<20}P300 amplitude error")
    for method in METHODS:
        for label, which in [*zip(RATIOS, range(len(RATIOS)), strict=True), ("all", slice(None))]:
            cells = []
            for after, before in zip(found[method][:, which], found["raw"][:, which], strict=True):
                p = stats.ttest_rel(after.ravel(), before.ravel()).pvalue
                cells.append(f"{after.mean() / before.mean():.2f} (p = {p:.0e})")
            print(f"{method:<9}{label:<5}{cells[0]:<20}{cells[1]}")


def print_tracking(pairs, sfreq):
    print("\nWhen the true P300 varies by 30%: measured against true amplitudes")
    true = np.concatenate([p300(truth, sfreq) for truth, _ in pairs])
    results = [estimates(raw, sfreq) for _, raw in pairs]
    for name in COLOURS:
        line = stats.linregress(true, np.concatenate([p300(r[name], sfreq) for r in results]))
        print(f"{name:<9}correlation {line.rvalue:.2f}, slope {line.slope:.2f}")


def draw(found):
    figure = Figure(figsize=(9, 3.6), dpi=120, layout="constrained")
    titles = ("A  Mean squared error", "B  P300 amplitude error")
    places = np.arange(len(RATIOS))
    for measure, axes in enumerate(figure.subplots(1, 2)):
        for offset, (name, colour) in zip((-0.27, 0, 0.27), COLOURS.items(), strict=True):
            values = found[name][measure]
            mean, error = values.mean(axis=1), stats.sem(values, axis=1)
            axes.bar(places + offset, mean, 0.25, yerr=error, color=colour, label=name)
        axes.set_title(titles[measure], loc="left")
        axes.set(xticks=places, xticklabels=RATIOS, xlabel="signal-to-noise ratio")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--noise", type=Path, metavar="FOLDER", help="of resting EEG, as .edf")
    parser.add_argument("--baseline", action="store_true", help="zero the baseline, not the mean")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="25 trials at each ratio, not 100")
    parser.add_argument("--output", type=Path, metavar="FOLDER", default=Path())
    args = parser.parse_args()

    channels, sfreq = resting_eeg(args.noise)
    rng, n_trials = np.random.default_rng(args.seed), 25 if args.quick else 100
    steady, varying = (
        [
            make_trials(
                rng, channels, sfreq, n_trials, ratio, spread=spread, baseline=args.baseline
            )
            for ratio in RATIOS
        ]
        for spread in (0.0, 0.3)
    )
    by_ratio = [errors(truth, raw, sfreq) for truth, raw in steady]
    # For each estimate: (measure, ratio, trial).
    found = {name: np.stack([each[name] for each in by_ratio], axis=1) for name in COLOURS}
    print_errors(found)
    print_tracking(varying, sfreq)
    args.output.mkdir(parents=True, exist_ok=True)
    draw(found).savefig(args.output / "single-trials.png")
    print(f"\nWrote {args.output / 'single-trials.png'}")


if __name__ == "__main__":
    main()
