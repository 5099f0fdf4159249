"""Compare the beat-locked pulse methods on simulated caps, with beats found in the ECG."""

import argparse
from pathlib import Path

import numpy as np

from inbore import evaluate, pulse

METHODS = ("aas", "obs", "joint")
SFREQ = 250
# Channels, beats a minute, and seconds.
CASES = ((1, 66, 300), (8, 66, 300), (32, 66, 300), (256, 66, 300), (32, 130, 300), (32, 66, 40))
BANDS = ((1, 4), (4, 7), (7, 9), (9, 13), (13, 30))  # Hz


def cleaned(n_channels, heart_rate, seconds):
    """The brain signal, and the EEG before cleaning and after each method."""
    made = evaluate.simulate(
        n_channels=n_channels,
        sfreq=SFREQ,
        lowpass=100,
        n_volumes=seconds // 2,
        artefact=0,
        heart_rate=heart_rate,
    )
    eeg, brain = made.data[:n_channels], made.brain[:n_channels]
    beats = pulse.find_beats(made.data[-1], SFREQ)
    return brain, [eeg, *(pulse.remove(eeg, SFREQ, beats, method=method) for method in METHODS)]


def errors(brain, results):
    """The RMS error of each result, over the brain signal's RMS."""
    return [np.sqrt(np.var(x - brain, axis=1).sum() / brain.var(axis=1).sum()) for x in results]


def kept(brain, result):
    """The gain with which the brain signal comes through, in each band."""
    hz, true = np.fft.rfftfreq(brain.shape[1], 1 / SFREQ), np.fft.rfft(brain)
    cross, power = (np.sum((x * true.conj()).real, axis=0) for x in (np.fft.rfft(result), true))
    bands = [(hz >= low) & (hz < high) for low, high in BANDS]
    return [cross[band].sum() / power[band].sum() for band in bands]


def as_table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the shortest case")
    parser.add_argument("--output", type=Path, help="a folder for the table")
    args = parser.parse_args()
    cases = CASES[-1:] if args.quick else CASES
    rows, gains = [], []
    for case in cases:
        brain, results = cleaned(*case)
        rows.append([*map(str, case), *(f"{error:.2f}" for error in errors(brain, results))])
        if case[:2] == (32, 66):
            for method, result in zip(METHODS, results[1:], strict=True):
                gains.append([str(case[2]), method, *(f"{x:.2f}" for x in kept(brain, result))])
    table = as_table(["channels", "beats a minute", "seconds", "uncleaned", *METHODS], rows)
    table += "\n" + as_table(["seconds", "method", *(f"{a}-{b} Hz" for a, b in BANDS)], gains)
    print(table, end="")
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        (args.output / "pulse-methods.md").write_text(table, encoding="utf-8")


if __name__ == "__main__":
    main()
