"""Yu et al.'s method, one trial at a time, straight from the paper."""

import numpy as np
import pywt


def threshold_and_noise(detail):
    n = detail.size
    noise = np.median(np.abs(detail)) / 0.6745
    f = np.sort(np.abs(detail / noise)) ** 2
    k = np.arange(1, n + 1)
    risk = (n - 2 * k + np.cumsum(f) + (n - k) * f) / n
    return noise * np.sqrt(f[np.argmin(risk)]), noise


def height_of_maxima(detail):
    modulus = np.concatenate([[-1], np.abs(detail[2:-2]), [-1]])
    inner = modulus[1:-1]
    return np.sqrt(np.mean(inner[(inner > modulus[:-2]) & (inner >= modulus[2:])] ** 2))


def denoise_trial(trial, least, most):
    """Give the denoised trial, its depth, and each shrunk level's threshold and noise."""
    details = pywt.wavedec(trial, "bior3.3", level=most)[:0:-1]
    depth = least
    while depth < most and height_of_maxima(details[depth]) < height_of_maxima(details[depth - 1]):
        depth += 1
    approximation, *details = pywt.wavedec(trial, "bior3.3", level=depth)
    thresholds, noise = np.transpose([threshold_and_noise(detail) for detail in details])
    shrunk = [pywt.threshold(d, t, "soft") for d, t in zip(details, thresholds, strict=True)]
    denoised = pywt.waverec([approximation, *shrunk], "bior3.3")[: trial.size]
    return denoised, depth, thresholds[::-1], noise[::-1]
