"""Compare the beat-locked pulse methods on simulated caps, with beats found in the ECG."""

import argparse
from pathlib import Path

import numpy as np

from inbore import evaluate, pulse

METHODS = ("aas", "obs", "joint")
SFREQ = 250
# Channels, beats a minute, and seconds.
CASES = ((1, 66, 300), (8, 66, 300), (32, 66, 300), (256, 66, 300), (32, 130, 300), (32, 66, 40))


def errors(n_channels, heart_rate, seconds):
    """The RMS error before cleaning and after each method, over the brain signal's RMS."""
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
    results = [eeg, *(pulse.remove(eeg, SFREQ, beats, method=method) for method in METHODS)]
    return [np.sqrt(np.var(x - brain, axis=1).sum() / brain.var(axis=1).sum()) for x in results]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the shortest case")
    parser.add_argument("--output", type=Path, help="a folder for the table")
    args = parser.parse_args()
    rows = [["channels", "beats a minute", "seconds", "uncleaned", *METHODS], ["---"] * 7]
    for case in CASES[-1:] if args.quick else CASES:
        rows.append([*map(str, case), *(f"{error:.2f}" for error in errors(*case))])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    print(table, end="")
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        (args.output / "pulse-methods.md").write_text(table, encoding="utf-8")


if __name__ == "__main__":
    main()
