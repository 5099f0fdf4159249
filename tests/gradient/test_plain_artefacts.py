"""Artefacts with no slices, no ring-down and no rest around them, as a first trial has."""

import numpy as np
import pytest

from inbore import InboreError, InboreWarning, gradient
from inbore.timing import find_volumes, lasv

SFREQ = 1000.0


def waveform(kind, period):
    t = np.arange(period)
    wave = {
        "random": np.random.default_rng(1).normal(size=period),
        "sines": sum(np.sin(2 * np.pi * k * t / period + k) / k**0.5 for k in (3, 7, 12, 20)),
        "spike": 1.0 * (t == 5) - 1.0 * (t == 6),
        "sawtooth": t / period,
    }[kind]
    return 1000 * (wave - wave.mean())


def recording(kind, n_volumes, *, period=500, rest=0):
    artefact = np.pad(np.tile(waveform(kind, period), n_volumes), rest) * [[1], [-2]]
    eeg = np.random.default_rng(0).normal(size=artefact.shape)
    return artefact + eeg, eeg, rest + period * np.arange(n_volumes)


@pytest.mark.parametrize("kind", ["random", "sines", "spike", "sawtooth"])
@pytest.mark.parametrize("rest", [0, 777])
@pytest.mark.parametrize("method", ["track", "aas"])
def test_exact_onsets_give_a_clean_result_to_the_last_sample(kind, rest, method):
    data, eeg, onsets = recording(kind, 12, rest=rest)
    assert np.std(gradient.remove(data, SFREQ, onsets, method=method) - eeg) < 0.5


@pytest.mark.parametrize("method", ["track", "aas", "pca", "anc", "iva"])
@pytest.mark.parametrize(("n_volumes", "rest"), [(3, 0), (4, 0), (3, 777)])
def test_three_volumes_are_enough(method, n_volumes, rest):
    data, eeg, onsets = recording("sines", n_volumes, rest=rest)
    assert np.std(gradient.remove(data, SFREQ, onsets, method=method) - eeg) < 1


@pytest.mark.parametrize("kind", ["random", "sines", "spike"])
@pytest.mark.parametrize("rest", [0, 777])
def test_every_volume_is_found(kind, rest):
    data, _, onsets = recording(kind, 20, rest=rest)
    np.testing.assert_allclose(find_volumes(data, SFREQ, markers=onsets).onsets, onsets, atol=1)
    np.testing.assert_allclose(find_volumes(data, SFREQ).onsets, onsets, atol=5)


def test_a_very_short_period_is_taken_from_the_markers_or_the_tr():
    data, _, onsets = recording("random", 30, period=100)
    with pytest.warns(InboreWarning, match="only 0.1 s apart"):
        found = find_volumes(data, SFREQ, markers=onsets)
    np.testing.assert_allclose(found.onsets, onsets, atol=1)
    assert find_volumes(data[:, 30:], SFREQ, tr=0.1).runs[0].period == pytest.approx(100)


@pytest.mark.parametrize("lost", [[1], [5, 6]])
def test_onsets_may_jitter_and_be_lost(lost):
    data, eeg, onsets = recording("sines", 16, rest=600)
    given = np.delete(onsets + np.random.default_rng(2).integers(-3, 4, onsets.size), lost)
    assert np.std((gradient.remove(data, SFREQ, given) - eeg)[:, 1000:-1000]) < 0.5


def test_onsets_that_bounce_are_refused_with_the_remedy():
    data, _, onsets = recording("sines", 12)
    with pytest.raises(InboreError, match="find_volumes"):
        gradient.remove(data, SFREQ, np.union1d(onsets, onsets + 30))


@pytest.mark.parametrize("kind", ["sines", "sawtooth"])
def test_lasv_sees_no_clock_error_where_there_is_none(kind):
    assert abs(lasv.estimate(np.tile(waveform(kind, 200), 20), 200).ppm) < 0.1
