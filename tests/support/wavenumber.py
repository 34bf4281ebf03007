"""Exact seismograms in flat layers, from pyprop8."""

import numpy as np
import pyprop8
from pyprop8.utils import rtf2xyz


def wavenumber_velocity(layers, depth_km, tensor_nm, stations_km, rate_spectrum, duration_s, highest_hz, kmax):
    """Time, and velocity (station, ENZ, time) in m/s on the ground or sea floor; the source is at x = y = 0.

    `layers` has rows of top, Vp, Vs and density. `rate_spectrum` takes complex angular frequency.
    """
    tops = [row[0] - layers[0][0] for row in layers]
    thickness = [*np.diff(tops), np.inf]
    model = pyprop8.LayeredStructureModel([[h, *row[1:]] for h, row in zip(thickness, layers, strict=True)])
    rr, tt, pp, rt, rp, tp = tensor_nm
    tensor = rtf2xyz(np.array([[rr, rt, rp], [rt, tt, tp], [rp, tp, pp]])) * 1e-15
    source = pyprop8.PointSource(0, 0, depth_km - layers[0][0], tensor, np.zeros((3, 1)), 0)
    x, y = np.array(stations_km, float).T
    receivers = pyprop8.ListOfReceivers(x, y, depth=tops[1] if layers[0][2] == 0 else 0)

    period = 1.25 * duration_s
    damping = np.log(300) / period
    omega = 2 * np.pi * np.arange(int(highest_hz * period) + 1) / period - 1j * damping
    ring_km = 1.3 * (max(row[1] for row in layers) * period + np.hypot(x, y).max())
    sampling = {"kmin": 0, "kmax": kmax, "nk": int(kmax * ring_km / (2 * np.pi))}
    spectra = pyprop8.compute_spectra(model, source, receivers, omega, show_progress=False, stencil_kwargs=sampling)
    radial, transverse, up = np.moveaxis(spectra * rate_spectrum(omega), 1, 0)
    cos = (x / np.hypot(x, y))[:, None]
    sin = (y / np.hypot(x, y))[:, None]
    spectra = np.stack([cos * radial - sin * transverse, sin * radial + cos * transverse, up], 1)
    count = 1024
    time = period * np.arange(count) / count
    velocity = np.fft.irfft(spectra, count) * count / period * np.exp(damping * time)
    return time[time <= duration_s], velocity[..., time <= duration_s]


def cosine_spectrum(duration_s):
    turn = 2 * np.pi / duration_s
    return lambda w: (1 - np.exp(-1j * w * duration_s)) / (1j * w * duration_s) / (1 - (w / turn) ** 2)
