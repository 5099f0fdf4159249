"""Print the table of docs/track.md: `track` beside `aas` and MNE on the simulator's scenarios.

python examples/gradient_methods.py [--output FOLDER]
"""

import argparse
from pathlib import Path

import mne
import numpy as np

from inbore import evaluate, gradient, timing

SCENARIOS = ["still", "moving", "breathing", "strong", "multiband", "aliased", "short"]
QUICK = {"n_channels": 2, "sfreq": 1000, "tr": 0.5, "n_volumes": 20}
N_OUTER = 4


def errors(made):
    """Each method's error over all volumes, and MNE's without those that it leaves."""
    volumes = timing.find_volumes(made.data, made.sfreq, markers=made.markers)
    edges = np.append(made.markers, 2 * made.markers[-1] - made.markers[-2])

    def error(cleaned, skip=0):
        at = slice(edges[skip], edges[-1 - skip])
        each = evaluate.metrics.error(made.brain[:, at], cleaned[:, at], made.sfreq)
        return np.sqrt(np.mean(each**2))

    row = [
        error(gradient.remove(made.data, made.sfreq, volumes, method=m)) for m in ("track", "aas")
    ]
    if not hasattr(mne.preprocessing, "GradientRemover"):
        return [*row, np.nan, np.nan]  # it came with MNE 1.13
    by_mne = mne.preprocessing.GradientRemover(made.data.astype(float), made.markers, tr_tol=2)
    cleaned = by_mne.correct()
    return [*row, error(cleaned), error(cleaned, N_OUTER)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one small scenario")
    parser.add_argument("--heads", type=int, default=3, help="simulations of each scenario")
    parser.add_argument("--output", type=Path, default=Path(), metavar="FOLDER")
    args = parser.parse_args()

    names, changes = (SCENARIOS[:1], QUICK) if args.quick else (SCENARIOS, {})
    rows = [["scenario", "`track`", "`aas`", "MNE", "MNE, inner volumes"], ["---", *["---:"] * 4]]
    for name in names:
        heads = (evaluate.scenario(name, seed=seed, **changes) for seed in range(args.heads))
        rows.append([name, *(f"{error:.2f}" for error in np.mean([*map(errors, heads)], axis=0))])
    text = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    print(text)
    args.output.mkdir(parents=True, exist_ok=True)
    (args.output / "gradient_methods.md").write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
