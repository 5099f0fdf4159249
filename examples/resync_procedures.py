"""Redo Fig. 2 of Mandelkow et al.: seven procedures before and after Resync, by frequency band.

python examples/resync_procedures.py [--output FOLDER]

The paper names the procedures' parts but not its seven combinations, so these are our choice.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from inbore import evaluate
from inbore.evaluate import metrics
from inbore.gradient import aas, anc, pca, slices
from inbore.timing import resample, resync

SFREQ = 5000
N_COMPONENTS = 4  # as Niazy et al. advise
PLAIN_AVERAGES = ("global average", "moving average")
BANDS = [f"{low:g}-{high:g} Hz" for low, high in pairwise([0, *metrics.BAND_EDGES])]


def seven_procedures(data, onsets, slice_offsets):
    """Yield each one's name and result. `onsets` are whole samples."""
    slice_onsets = np.add.outer(onsets, slice_offsets).ravel()

    def with_pca(residual):
        return pca.subtract(residual, SFREQ, slice_onsets, n_components=N_COMPONENTS)

    def with_anc(residual):
        return anc.subtract(residual, SFREQ, data - residual)

    moving = aas.subtract(data, onsets)
    corrected = aas.subtract(data, slices.align(data, onsets))
    yield "global average", aas.subtract(data, onsets, window=None)
    yield "moving average", moving
    yield "moving + PCA", with_pca(moving)
    yield "moving + ANC", with_anc(moving)
    yield "STC + moving", corrected
    yield "STC + slice-wise", aas.subtract(data, slices.align(data, slice_onsets), window=100)
    yield "STC + moving + PCA + ANC", with_anc(with_pca(corrected))


def errors_by_band(data, truth, onsets, slice_offsets):
    # The first and last volumes lack a neighbour's ring-down, which is another problem.
    inner = slice(onsets[1], onsets[-1])
    return {
        name: metrics.error_by_band(truth[:, inner], cleaned[:, inner], SFREQ).mean(axis=0)
        for name, cleaned in seven_procedures(data, onsets, slice_offsets)
    }


def before_and_after(n_channels, n_volumes, tr, clock_ppm):
    period, n_slices = round(tr * SFREQ), round(15 * tr)
    scan = evaluate.simulate(
        n_channels=n_channels, n_volumes=n_volumes, tr=tr, n_slices=n_slices, clock_ppm=clock_ppm
    )
    first, offsets = scan.markers[0], np.arange(n_slices) * period / n_slices
    data, truth = scan.data[:, first:], scan.brain[:, first:]
    h = resync.estimate(data[:, : n_volumes * period], period).h
    synchronised = resample.fourier(data, h), resample.fourier(truth, h)
    return {
        "Before Resync": errors_by_band(data, truth, scan.markers - first, offsets),
        "After Resync": errors_by_band(*synchronised, period * np.arange(n_volumes), offsets),
    }


def best(errors, names=None):
    return min(names or errors, key=lambda name: errors[name].sum())


def draw(panels, path):
    """The errors span four decades, so the right column magnifies the left."""
    figure, grid = plt.subplots(
        2, 2, figsize=(11, 6), sharex="col", sharey=True, layout="constrained"
    )
    colours = plt.cm.viridis(np.linspace(0, 0.95, len(BANDS)))
    for (whole, magnified), (title, errors) in zip(grid, panels.items(), strict=True):
        powers = np.array(list(errors.values())).T
        for axes in (whole, magnified):
            for band, power, end, colour in zip(
                BANDS, powers, powers.cumsum(0), colours, strict=True
            ):
                axes.barh(list(errors), power, left=end - power, color=colour, label=band)
        labels = [f"{x.sum():.3g}" + " *" * (name == best(errors)) for name, x in errors.items()]
        whole.bar_label(whole.containers[-1], labels, padding=3)
        whole.set_title(f"{title} (* the least)", loc="left")
        magnified.set_title("magnified", loc="left")
    before, after = (max(x.sum() for x in errors.values()) for errors in panels.values())
    for axes, longest in zip(grid[1], (max(before, after), after), strict=True):
        axes.set(xlim=(0, 1.2 * longest), xlabel="Error power over the EEG's")
    grid[1, 0].invert_yaxis()
    grid[1, 0].legend(loc="center right")
    figure.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one short channel")
    parser.add_argument("--output", type=Path, default=Path(), metavar="FOLDER")
    args = parser.parse_args()

    panels = before_and_after(*((1, 30, 0.4, 80) if args.quick else (4, 100, 2.0, 11.3)))
    before, after = panels.values()
    print(f"{'Error power over the EEG’s':28}{'before':>9}{'after':>9}")
    for name in before:
        print(f"{name:28}{before[name].sum():9.3f}{after[name].sum():9.3f}")
    without_stc = [name for name in before if "STC" not in name]
    for among, names in (("all seven", None), ("those without STC", without_stc)):
        first, second = best(before, names), best(after, names)
        agrees = "PCA" in first and second in PLAIN_AVERAGES
        print(
            f"Of {among}, the best moves from {first} to {second}: "
            f"{'as' if agrees else 'not what'} the paper found."
        )
    args.output.mkdir(parents=True, exist_ok=True)
    draw(panels, args.output / "resync_fig2.png")


if __name__ == "__main__":
    main()
