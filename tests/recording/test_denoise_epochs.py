import mne
import numpy as np
import pytest

from inbore import InboreError, erp, recording


@pytest.mark.parametrize("method", ["sure", "learned"])
@pytest.mark.parametrize(("picks", "rows"), [(None, [0, 1]), (["Cz"], [1])])
def test_picked_channels_are_denoised_in_a_copy(method, picks, rows):
    info = mne.create_info(["Pz", "Cz", "STI"], 250, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray(1e-5 * np.random.default_rng(0).standard_normal((3, 4000)), info)
    epochs = mne.Epochs(raw, mne.make_fixed_length_events(raw, start=1, stop=14), tmax=0.8)
    denoised = recording.denoise_epochs(epochs, method=method, picks=picks)
    assert not epochs.preload
    expected = epochs.get_data()
    expected[:, rows] = erp.wavelet.denoise(expected[:, rows], 250, method=method, tmin=-0.2)
    np.testing.assert_array_equal(denoised.get_data(), expected)
    np.testing.assert_array_equal(denoised.events, epochs.events)


def test_an_array_is_sent_to_the_array_function():
    with pytest.raises(InboreError, match=r"erp\.wavelet\.denoise"):
        recording.denoise_epochs(np.zeros((3, 100)))
