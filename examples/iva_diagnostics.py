"""Draw Figs 2 to 4 of Acharjee et al., "Gradient artifact removal in concurrently acquired EEG data
using independent vector analysis", from a simulation or from a recording of your own."""

import argparse
import itertools
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal, stats

from inbore import evaluate, gradient, timing
from inbore.gradient import aas, iva

N_EPOCHS = 20
N_EXPERIMENTS = 10
TR = 2.0  # s, in the simulations
BAND = (1.0, 100.0)  # Hz, for the error against the truth
N_HARMONICS, HALF_WIDTH = 4, 1.0  # The artefact bands lie this many Hz around the slice harmonics.
COLOURS = {"recorded": "0.6", "five-epoch average": "C1", "IVA": "C0", "truth": "k"}
PAPER = {"n_channels": 30, "n_volumes": 202, "n_slices": 28, "drift": 0.03, "nods": 5}
QUICK = PAPER | {"n_channels": 7, "n_volumes": 42, "sfreq": 1000, "nods": 1}
SCENES = {
    "steady": {},
    "1% drift, a pulse to keep": {"drift": 0.01, "heart_rate": 66},
    "1% drift, 10 mV": {"drift": 0.01, "artefact": 10_000},
}


@dataclass
class Recording:
    data: np.ndarray
    sfreq: float
    volumes: timing.Volumes
    truth: np.ndarray | None = None

    @property
    def run(self):
        return max(self.volumes.runs, key=lambda run: run.onsets.size)

    def experiments(self):
        """The samples of each block of epochs; the run's first and last volumes are in none."""
        edges = np.ceil(self.run.onsets[1::N_EPOCHS]).astype(int)[: N_EXPERIMENTS + 1]
        return [slice(*pair) for pair in itertools.pairwise(edges)]


def simulated(**options):
    sim = evaluate.simulate(tr=TR, dtype=np.float32, **options)
    volumes = timing.find_volumes(sim.data, sim.sfreq, markers=sim.markers, tr=TR)
    return Recording(sim.data, sim.sfreq, volumes, sim.brain + sim.pulse)


def read(path):
    import mne

    raw = mne.io.read_raw(path, verbose="error")
    data, sfreq = raw.get_data("eeg", units="uV"), raw.info["sfreq"]
    data = data[np.ptp(data, axis=1) > 0]
    return Recording(data, sfreq, timing.find_volumes(data, sfreq))


def draw_information(recording):
    """Fig. 2, for the first block. Rows and columns run through the channels within each vector."""
    run, step = recording.run, max(round(recording.sfreq / 1000), 1)
    positions = run.onsets[1 : N_EPOCHS + 1, None] + np.arange(0, int(run.period), step)
    block = recording.data[:30, : int(positions.max() + run.period)]
    epochs = np.array([ndimage.map_coordinates(row, [positions], order=5) for row in block])
    sources = iva.decompose(epochs, method="g", tol=1e-4).sources
    vectors, raw = (x.swapaxes(0, 1).reshape(-1, x.shape[2]) for x in (sources, epochs))
    shape = (N_EPOCHS, len(epochs)) * 2
    across, with_raw = (iva.mutual_information(vectors, x).reshape(shape) for x in (vectors, raw))
    order = np.argsort(-with_raw.mean(axis=(1, 2, 3)))
    first, second = with_raw.mean(axis=(1, 2, 3))[order[:2]]
    print(f"Mutual information with the epochs: first vector {first:.2f}, next {second:.2f}\n")

    figure, axes = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
    panels = [
        (across[order][:, :, order], "Within and across source vectors", "source vector"),
        (with_raw[order], "With the recorded epochs", "epoch"),
    ]
    extent = (0.5, N_EPOCHS + 0.5, N_EPOCHS + 0.5, 0.5)
    ticks = [1, *range(5, N_EPOCHS + 1, 5)]
    for ax, (table, title, columns) in zip(axes, panels, strict=True):
        image = ax.imshow(table.reshape(len(vectors), -1), vmin=0, vmax=1, extent=extent)
        ax.set(title=title, xlabel=columns, ylabel="source vector", xticks=ticks, yticks=ticks)
    figure.colorbar(image, ax=axes, label="normalised mutual information")
    return figure


def spectrum(data, sfreq):
    return signal.welch(data, sfreq, nperseg=round(4 * sfreq))


def draw_spectra(recording, versions):
    """Fig. 3: the mean over channels."""
    spans = recording.experiments()
    figure, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    for name, data in versions.items():
        rows = data[:, spans[0].start : spans[-1].stop]
        hz, power = zip(*(spectrum(row, recording.sfreq) for row in rows), strict=True)
        shown = (hz[0] > 0) & (hz[0] <= 65)
        style = {"color": COLOURS[name], "linewidth": 0.6 if name == "truth" else 1}
        ax.semilogy(hz[0][shown], np.mean(power, axis=0)[shown], label=name, **style)
    ax.set(xlabel="frequency (Hz)", ylabel="power (µV²/Hz)", xlim=(0, 65))
    figure.legend(loc="outside upper center", ncols=len(versions), frameon=False)
    return figure


def band_energy(recording, data, span):
    hz, power = spectrum(data[:, span], recording.sfreq)
    harmonics = recording.sfreq / recording.run.slice_period * np.arange(1, N_HARMONICS + 1)
    return power[:, np.abs(hz[:, None] - harmonics).min(axis=1) <= HALF_WIDTH].sum(axis=1)


def energy_left(recording, data, span):
    """The paper's measure, in per cent. It cannot tell EEG that is lost from artefact removed."""
    return 100 * band_energy(recording, data, span) / band_energy(recording, recording.data, span)


def error(recording, data, span):
    band = signal.butter(4, BAND, "bandpass", fs=recording.sfreq, output="sos")
    truth = recording.truth[:, span]
    wrong, right = (signal.sosfiltfilt(band, x) for x in (data[:, span] - truth, truth))
    return wrong.std(axis=1) / right.std(axis=1)


def compare(ax, recording, versions, measure, label):
    """Fig. 4: a box of channels for each experiment, starred where the methods differ."""
    spans = recording.experiments()
    numbers = np.arange(1, len(spans) + 1)
    scores = {
        name: np.array([measure(recording, data, span) for span in spans])
        for name, data in versions.items()
        if name != "recorded"
    }
    average, ours = scores["five-epoch average"], scores["IVA"]
    differ = stats.false_discovery_control(stats.wilcoxon(ours, average, axis=1).pvalue) < 0.05
    lower = np.median(ours - average, axis=1) < 0
    print(f"{label}, median:", ", ".join(f"{k} {np.median(v):.3g}" for k, v in scores.items()))
    print(
        f"  IVA is lower in {np.sum(differ & lower)} experiments, higher in "
        f"{np.sum(differ & ~lower)}, and not told apart in {np.sum(~differ)}."
    )
    for name, shift in (("five-epoch average", -0.17), ("IVA", 0.17)):
        ax.boxplot(
            scores[name].T,
            positions=numbers + shift,
            widths=0.28,
            patch_artist=True,
            showfliers=False,
            boxprops={"facecolor": COLOURS[name]},
            medianprops={"color": "k"},
        )["boxes"][0].set_label(name)
    ax.set_xticks(numbers, [f"{n}{'*' * bool(d)}" for n, d in zip(numbers, differ, strict=True)])
    ax.set(ylabel=label, ylim=(0, None))


def draw_comparison(recording, versions):
    measures = {"energy left in the artefact bands (%)": energy_left}
    if recording.truth is not None:
        measures["error against the truth"] = error
    size = (9, 1 + 3 * len(measures))
    figure, axes = plt.subplots(len(measures), squeeze=False, figsize=size, layout="constrained")
    for ax, (label, measure) in zip(axes.flat, measures.items(), strict=True):
        compare(ax, recording, versions, measure, label)
    ax.set_xlabel("experiment (* Wilcoxon test, at a false discovery rate of 5%)")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


def print_variants():
    """The error of each way to fit, with and without the template as a reference."""
    for name, options in SCENES.items():
        recording = simulated(n_channels=16, n_volumes=N_EPOCHS + 2, **options)
        data, sfreq, onsets = recording.data, recording.sfreq, recording.run.onsets
        versions = {"20-epoch average": aas.subtract(data, onsets, window=N_EPOCHS)}
        for method, reference in itertools.product(("g", "gl"), (False, True)):
            versions[f"{method=}, {reference=}"] = iva.subtract(
                data, sfreq, onsets, method=method, reference=reference
            )
        print(name)
        for label, cleaned in versions.items():
            print(f"  {np.median(error(recording, cleaned, *recording.experiments())):.3f} {label}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("recording", nargs="?", type=Path, help="any file that MNE reads")
    source.add_argument("--variants", action="store_true", help="only score the other options")
    parser.add_argument("--output", type=Path, default=Path("iva-diagnostics"))
    parser.add_argument("--quick", action="store_true", help="simulate a small recording")
    args = parser.parse_args()
    if args.variants:
        print_variants()
        return
    recording = (
        read(args.recording) if args.recording else simulated(**QUICK if args.quick else PAPER)
    )
    if not recording.experiments():
        parser.error(f"the longest run must have {N_EPOCHS + 2} volumes or more")

    data, sfreq, volumes = recording.data, recording.sfreq, recording.volumes
    versions = {
        "recorded": data,
        "five-epoch average": aas.subtract(data, recording.run.onsets, window=5),
        "IVA": gradient.remove(data, sfreq, volumes, method="iva"),
    }
    if recording.truth is not None:
        versions["truth"] = recording.truth
    args.output.mkdir(parents=True, exist_ok=True)
    draw_information(recording).savefig(args.output / "iva-information.png")
    draw_spectra(recording, versions).savefig(args.output / "iva-spectra.png")
    draw_comparison(recording, versions).savefig(args.output / "iva-comparison.png")
    print(f"\nThe figures are in {args.output}.")


if __name__ == "__main__":
    main()
