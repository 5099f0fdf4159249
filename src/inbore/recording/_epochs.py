"""Single-trial denoising of MNE's ``Epochs``."""

from typing import TYPE_CHECKING, Any

from inbore._errors import InboreError
from inbore.erp import wavelet

if TYPE_CHECKING:
    import mne


def denoise_epochs(
    epochs: "mne.BaseEpochs",
    *,
    method: wavelet.Method = "sure",
    depth: int | None = None,
    picks: Any = None,
) -> "mne.BaseEpochs":
    """Return a copy of `epochs` with the background EEG taken out of each trial.

    Parameters
    ----------
    epochs
        MNE's, loaded or not. They are not changed.
    method, depth
        As in `inbore.erp.wavelet.denoise`.
    picks
        The channels to denoise, in any form that MNE takes; by default its data channels. The
        others are copied.
    """
    import mne

    if not isinstance(epochs, mne.BaseEpochs):
        raise InboreError(
            f"epochs must be MNE's Epochs, not {type(epochs).__name__}. "
            "For an array, use inbore.erp.wavelet.denoise."
        )
    denoised = epochs.copy().load_data()
    # Not `apply_function`: in MNE 1.10 it ignores picks unless it works channel by channel.
    names = denoised[:1].pick("data" if picks is None else picks).ch_names
    rows = [denoised.ch_names.index(name) for name in names]
    trials = denoised.get_data(copy=False)
    trials[:, rows] = wavelet.denoise(
        trials[:, rows], epochs.info["sfreq"], method=method, tmin=epochs.tmin, depth=depth
    )
    return denoised
