"""Deciding what is done to each channel, and saying what is wrong with any."""

from dataclasses import dataclass

import numpy as np

from inbore._arrays import Ints
from inbore._errors import InboreError, warn
from inbore.recording._channels import find_channel, listed, of_kind, plain
from inbore.recording._faults import Faults
from inbore.recording._options import Options, Picks
from inbore.recording._recording import MICROVOLTS, Recording
from inbore.recording._wording import count


@dataclass(frozen=True, eq=False)
class Roles:
    """Rising channel indices.

    Attributes
    ----------
    sound, doubtful
        The channels that get gradient removal. Those that are clipped, marked bad or not voltages
        are fitted apart from the sound ones, to which nothing of theirs can then spread.
    eeg
        Those of both kinds that also get pulse removal.
    ecg, loops
        What shows the heartbeat, and what records the pulse artefact alone.
    borrowed
        Channels that were not picked, but are cleaned meanwhile to serve the pulse step.
    """

    sound: Ints
    doubtful: Ints
    eeg: Ints
    ecg: int | None
    loops: Ints
    borrowed: Ints

    @property
    def cleaned(self) -> Ints:
        return np.setdiff1d(np.union1d(self.sound, self.doubtful), self.borrowed)


def assign_roles(recording: Recording, faults: Faults, options: Options) -> Roles:
    channels = recording.channels
    dead = np.concatenate([faults.nan, faults.flat, of_kind(channels, "stim")])
    alive = np.setdiff1d(np.arange(len(channels)), dead)
    picked = alive if options.picks is None else _resolve(recording, options.picks)
    picked = np.intersect1d(picked, alive)
    if picked.size == 0:
        raise InboreError(
            f"{recording.name} has nothing to clean: every channel "
            f"{'' if options.picks is None else 'picked '}is flat, NaN or a stimulus channel."
        )
    ecgs = of_kind(channels, "ecg") if options.ecg is None else _resolve(recording, [options.ecg])
    loops = (
        of_kind(channels, "loop") if options.loops is None else _resolve(recording, options.loops)
    )
    eeg = np.setdiff1d(np.intersect1d(picked, of_kind(channels, "eeg")), np.union1d(ecgs, loops))
    ecgs, loops = np.intersect1d(ecgs, alive), np.intersect1d(loops, alive)
    if options.pulse == "loops" and loops.size == 0:
        raise InboreError(
            f"--pulse loops needs reference loops, and {recording.name} has none that is known by "
            "its name (such as CWL1) and not flat. Name them with --loops."
        )
    is_doubtful = (faults.clipped > 0) | [c.bad or c.unit not in MICROVOLTS for c in channels]
    ecgs = ecgs[np.argsort(is_doubtful[ecgs], kind="stable")][:1]
    helpers = loops if options.pulse == "loops" else ecgs
    if options.pulse == "drtse":
        helpers = np.intersect1d(_insulated(recording, options), alive)
    fitted = np.union1d(picked, helpers)
    sound, doubtful = fitted[~is_doubtful[fitted]], fitted[is_doubtful[fitted]]
    if sound.size == 0:
        sound, doubtful = doubtful, sound
    ecg = int(ecgs[0]) if ecgs.size else None
    return Roles(sound, doubtful, eeg, ecg, loops, np.setdiff1d(fitted, picked))


def report_faults(recording: Recording, faults: Faults, roles: Roles, options: Options) -> None:
    """Warn of each fault. NaN stretches stop the work, unless they may be bridged."""

    def names(rows: Ints) -> str:
        return listed(recording.channels[row].name for row in rows)

    for gaps in faults.gaps:
        start, stop = gaps.spans[0] / recording.sfreq
        more = f", and {count(len(gaps.spans) - 1, 'more time')}" if len(gaps.spans) > 1 else ""
        where = f"{names(gaps.rows)} from {start:.3f} to {stop:.3f} s{more}"
        if gaps.kind == "flat":
            warn(f"Flat, and left so: {where}.")
        elif options.bridge_gaps or not np.isin(gaps.rows, roles.cleaned).any():
            warn(f"NaN, and left so: {where}.")
        else:
            raise InboreError(
                f"{recording.name} holds NaNs or infinities in {where}. To clean around them and "
                "keep them as NaNs, pass --bridge-gaps (bridge_gaps=True)."
            )
    for rows, fault in ((faults.nan, "NaN"), (faults.flat, "Flat")):
        if rows.size:
            warn(f"{fault} throughout, and passed on unchanged: {names(rows)}.")
    if (clipped := np.flatnonzero(faults.clipped)).size:
        shares = (
            f"{names(clipped[[i]])} ({100 * faults.clipped[row]:.2g}%)"
            for i, row in enumerate(clipped)
        )
        warn(
            f"Clipped at the amplifier's limits: {listed(shares)}. The EEG in those samples is "
            "lost, and more artefact may remain."
        )


def warn_of_ecg_leads(recording: Recording, rows: Ints) -> None:
    """Say that `rows` were taken for EEG, though the pulse step found little but a heart there."""
    if rows.size:
        warn(
            f"The pulse step removed nearly all of {listed(recording.ch_names[r] for r in rows)}, "
            "and what it removed looks like an ECG, not like its artefact in EEG. To keep an ECG, "
            "name its channel with --ecg, or use --pulse none if there is no EEG."
        )


def _insulated(recording: Recording, options: Options) -> Ints:
    names = set(map(plain, options.drtse_model().insulated_names or ()))
    return np.flatnonzero([plain(name) in names for name in recording.ch_names])


def _resolve(recording: Recording, picks: Picks) -> Ints:
    """Turn names, kinds (such as "eeg") and indices into rising indices."""
    n_channels, names = len(recording.channels), set(map(plain, recording.ch_names))
    rows: set[int] = set()
    for pick in [picks] if isinstance(picks, str | int) else picks:
        if isinstance(pick, str):
            alike = [] if plain(pick) in names else of_kind(recording.channels, pick).tolist()
            rows.update(alike or [find_channel(recording, pick)])
        elif np.issubdtype(type(pick), np.integer) and -n_channels <= pick < n_channels:
            rows.add(int(pick) % n_channels)
        else:
            raise InboreError(
                f"Pick channels by name, or by index below {n_channels}, not {pick!r}."
            )
    return np.array(sorted(rows), int)
