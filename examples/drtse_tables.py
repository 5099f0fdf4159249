"""Redo Tables I and II and Fig. 3 of Xia, Ruan and Cohen (2013) on a SIMULATED 256-channel cap.

The paper's figures come from real recordings, so the numbers are not expected to agree.
Errors are the average nRMSE in percent over the channels that are not insulated.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from inbore import evaluate, pulse, recording
from inbore.pulse import drtse

SFREQ = 250
N_MINUTES = 13
N_INSULATED = 20
PULSE_RMS = 120.0  # µV: ten times the EEG, as the paper states for its recordings
NOISE_RMS = 3.0  # µV, on an insulated electrode
SELECTIONS = ("lines", "patches", "OMP", "OMP + swaps")
PAPER_TABLE_1 = {
    "lines": (8.7, 8.6, 8.7, 9.0),
    "patches": (6.6, 6.7, 6.9, 7.0),
    "OMP": (4.9, 4.9, 5.1, 5.1),
}
# Occipital and whole scalp: the entries of Table II that the paper's text quotes.
PAPER_TABLE_2 = {"OBS": (114.6, 241.9), "OMP, eq. 5": (8.5, 19.2)}


@dataclass
class Session:
    """`bcg` as a fully insulated cap records it, and EEG from outside the scanner."""

    bcg: np.ndarray
    eeg: np.ndarray
    beats: np.ndarray
    positions: np.ndarray
    minute: int  # samples


def simulate(n_channels, minute):
    seconds = N_MINUTES * minute
    truth = evaluate.simulate(
        n_channels=n_channels,
        sfreq=SFREQ,
        n_volumes=seconds // 2,
        artefact=0,
        heart_rate=66,
        pulse=PULSE_RMS,
        dtype=np.float32,
    )
    kept = np.s_[:n_channels, : seconds * SFREQ]
    bcg = truth.pulse[kept]
    bcg = bcg + NOISE_RMS * np.random.default_rng(0).standard_normal(bcg.shape, np.float32)
    return Session(bcg, truth.brain[kept], truth.beats, truth.positions, minute * SFREQ)


def fit(session, selection, minutes):
    bcg = session.bcg[:, : minutes * session.minute]
    if pattern := {"lines": drtse.lines, "patches": drtse.patches}.get(selection):
        return drtse.fit(bcg, insulated=pattern(session.positions, n_insulated=N_INSULATED))
    return drtse.fit(bcg, n_insulated=N_INSULATED, refine=selection == "OMP + swaps")


def channel_errors(truth, estimate, insulated):
    errors = drtse.nrmse(truth, estimate)
    errors[insulated] = np.nan
    return errors


def table_1(session):
    """Build on the first minutes, and infer the artefact in the rest."""
    print(f"\nTable I: error of the inferred artefact, simulated (paper)\n{'minutes':<12}", end="")
    print("".join(f"{minutes:>7}      " for minutes in range(1, 5)).rstrip())
    maps = {}
    for selection in SELECTIONS:
        line = f"{selection:<12}"
        for minutes, paper in enumerate(PAPER_TABLE_1.get(selection, "----"), start=1):
            model, rest = (
                fit(session, selection, minutes),
                session.bcg[:, minutes * session.minute :],
            )
            errors = channel_errors(rest, model.predict(rest), model.insulated)
            line += f"{100 * np.nanmean(errors):7.1f} ({paper:^3})"
            maps[f"{selection}, {minutes} min"] = errors, model.insulated
        print(line)
    return maps


def table_2(session):
    """Add EEG to the last minutes' artefact, and recover it with a model from the first."""
    start = (N_MINUTES - 4) * session.minute
    bcg, eeg, prior = session.bcg[:, start:], session.eeg[:, start:], session.eeg[::16, :start]
    beats = session.beats[(session.beats >= start) & (session.beats < start + bcg.shape[1] - 1)]
    maps = {"OBS": (drtse.nrmse(eeg, pulse.obs.subtract(bcg + eeg, SFREQ, beats - start)), [])}
    for selection in SELECTIONS:
        model, data = fit(session, selection, 4), bcg + eeg
        rows = model.insulated
        data[rows] = bcg[rows]
        maps[f"{selection}, subtraction"] = channel_errors(eeg, model.subtract(data), rows), rows
        sparse = model.reconstruct(data, prior, n_samples=min(256, session.minute // 16))
        maps[f"{selection}, eq. 5"] = channel_errors(eeg, sparse, rows), rows

    _, y, z = (session.positions / np.linalg.norm(session.positions, axis=1, keepdims=True)).T
    occipital = (y < -0.75) & (z < 0.5)
    print("\nTable II: error of the recovered EEG, simulated (paper)")
    print(f"{'':<26}{'occipital':>15}{'whole scalp':>15}")
    for name, (errors, _) in maps.items():
        ours = 100 * np.nanmean(errors[occipital]), 100 * np.nanmean(errors)
        pairs = zip(ours, PAPER_TABLE_2.get(name, "--"), strict=True)
        print(f"{name:<26}" + "".join(f"{own:7.1f} ({paper:^5})" for own, paper in pairs))
    return maps


def figure_3(session):
    """Build on each minute, and infer the artefact in each."""
    segment = session.minute / SFREQ
    matrix = 100 * drtse.consistency(session.bcg, SFREQ, segment=segment, n_insulated=N_INSULATED)
    print(
        f"\nFig. 3: consistency, simulated: {np.diag(matrix).mean():.1f} on the diagonal, "
        f"at most {matrix.max():.1f} (paper: at most 10)"
    )
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    edges = (0.5, len(matrix) + 0.5)
    figure.colorbar(axes.imshow(matrix, "YlOrRd", extent=edges + edges[::-1]), label="nRMSE (%)")
    axes.set(title="Fig. 3, simulated", xlabel="model built on segment", ylabel="tried on segment")
    return figure


def draw_maps(maps, positions, title, n_columns):
    n_columns = min(n_columns, len(maps))
    n_rows = len(maps) // n_columns
    figure = Figure(figsize=(2.6 * n_columns + 1, 2.6 * n_rows))
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    top = np.nanpercentile([errors for errors, _ in maps.values()], 98)
    for axes, (name, (errors, insulated)) in zip(grid.flat, maps.items(), strict=True):
        image = recording.plot_nrmse(errors, positions, insulated=insulated, vmax=top, axes=axes)
        axes.set_title(f"{name}\n{np.nanmean(errors):.1%}", fontsize=9)
    figure.colorbar(image, ax=grid, label="nRMSE (%)", shrink=0.5, extend="max")
    figure.suptitle(title)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the figures")
    parser.add_argument("--quick", action="store_true", help="32 channels, and minutes of 4 s")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)

    session = simulate(32, 4) if args.quick else simulate(256, 60)
    n_channels, n_times = session.bcg.shape
    print(f"SIMULATED: {n_channels} channels, {n_times / SFREQ:.0f} s. The paper's data are real.")
    first, second = table_1(session), table_2(session)
    figure_3(session).savefig(args.output / "drtse-figure-3.png")
    if args.quick:  # Drawing is what takes the time.
        first, second = dict(list(first.items())[-1:]), dict(list(second.items())[-1:])
    for number, maps, n_columns in (("I", first, 4), ("II", second, 3)):
        figure = draw_maps(maps, session.positions, f"Table {number}, simulated", n_columns)
        figure.savefig(args.output / f"drtse-table-{len(number)}.png")
    print(f"\nThe figures are in {args.output.resolve()}")


if __name__ == "__main__":
    main()
