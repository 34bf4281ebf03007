"""Exact waves in an unbounded medium with constant Q (Kjartansson 1979). Axes are east, north, up."""

import numpy as np


def _wavenumber(omega, speed_km_s, q, reference_hz):
    power = np.arctan(1 / q) / np.pi
    return omega / (1e3 * speed_km_s * np.cos(np.pi * power / 2) * (1j * omega / (2 * np.pi * reference_hz)) ** power)


def _green(offset_m, omega, material, reference_hz):
    """Displacement for a unit force, as (frequency, 3, 3)."""
    vp, vs, density, qp, qs = material
    r = np.linalg.norm(offset_m)
    radial = np.outer(offset_m, offset_m) / r**2
    identity = np.eye(3)
    kp, ks = (_wavenumber(omega, *wave, reference_hz)[:, None, None] for wave in ((vp, qp), (vs, qs)))

    def second_derivatives(k):
        return np.exp(-1j * k * r) / r * ((3 * radial - identity) * (1 + 1j * k * r) / r**2 - k**2 * radial)

    total = ks**2 * identity * np.exp(-1j * ks * r) / r + second_derivatives(ks) - second_derivatives(kp)
    return total / (4e3 * np.pi * density * omega[:, None, None] ** 2)


def full_space_velocity(time_s, offset_km, material, rate_spectrum, matrix_nm=None, force_n=None, reference_hz=1.0):
    """Velocity (3, time) for a moment tensor or a force that grows at the given rate."""
    count, step = 16 * len(time_s), time_s[1] - time_s[0]
    damping = 6 / (count * step)
    omega = 2 * np.pi * np.fft.rfftfreq(count, step) - 1j * damping
    offset = 1e3 * np.asarray(offset_km, float)
    if force_n is not None:
        spectrum = _green(offset, omega, material, reference_hz) @ force_n
    else:
        moved = [
            [_green(offset + sign * metre, omega, material, reference_hz) for sign in (-1, 1)] for metre in np.eye(3)
        ]
        spectrum = sum(
            (nearer - further) / 2 @ column for (nearer, further), column in zip(moved, matrix_nm.T, strict=True)
        )
    return np.fft.irfft(spectrum.T * rate_spectrum(omega), count)[:, : len(time_s)] / step * np.exp(damping * time_s)


def east_north_up(tensor):
    rr, tt, pp, rt, rp, tp = tensor
    return np.array([[pp, -tp, rp], [-tp, tt, -rt], [rp, -rt, rr]])
