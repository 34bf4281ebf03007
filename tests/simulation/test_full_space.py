"""Each kind of source, and Q, against exact solutions. The surface is too far away to be heard."""

import numpy as np
import pytest

import nansei
from support.full_space import east_north_up, full_space_velocity
from support.models import flat_model, misfit
from support.wavenumber import cosine_spectrum

SOURCE_KM = np.array([0.07, -0.11, 11.13])
#: East, north and up from the source.
OFFSETS_KM = np.array([(3.3, 1.2, 0.9), (-1.4, 2.9, -2.2), (0.6, -3.5, 0.2)])
ROCK = (5.0, 2.9, 2.6, np.inf, np.inf)
PULSE_S = 1.6


def run(material, spacing_km=0.25, origin=None, turn=None, **strength):
    places = SOURCE_KM + OFFSETS_KM * [1, 1, -1]
    if turn is not None:
        places[:, :2] = SOURCE_KM[:2] + OFFSETS_KM[:, :2] @ turn
    simulation = nansei.Simulation(
        nansei.Region((-4.2, 4.2), (-4.2, 4.2), 14, spacing_km, origin),
        flat_model((0, *material)),
        [nansei.Source(*SOURCE_KM, nansei.Pulse("cosine", PULSE_S), **strength)],
        [nansei.Station(str(n), x, y, -1000 * depth) for n, (x, y, depth) in enumerate(places)],
        duration_s=3.8,
        peak_map=False,
    )
    return nansei.simulate(simulation).traces


def exact(traces, material, spectrum=None, **source):
    spectrum = spectrum or cosine_spectrum(PULSE_S)
    return np.array(
        [full_space_velocity(traces.time.values, offset, material, spectrum, **source) for offset in OFFSETS_KM]
    )


@pytest.mark.parametrize("qs", [12.5, 25, 50])
def test_constant_q(qs):
    material = (*ROCK[:3], 25, qs)
    tensor = nansei.double_couple(30, 50, 70, 1e15)
    traces = run(material, 0.2, tensor_nm=tensor)
    expected = exact(traces, material, matrix_nm=east_north_up(tensor))
    errors = misfit(traces.velocity, expected)
    print(f"Qp 25, Qs {qs}:", errors.round(4))
    assert errors.max() <= 0.03
    assert misfit(exact(traces, ROCK, matrix_nm=east_north_up(tensor)), expected).min() > 0.05  # Q does matter here


@pytest.mark.parametrize("tensor", [(1, 1, 1, 0, 0, 0), (0.3, -0.9, 0.5, 0.7, -0.4, 0.6)])
def test_moment_tensor_in_a_rotated_frame(tensor):
    """The tensor and the traces are on true north, whichever way the grid lies."""
    tensor = 1e15 * np.array(tensor)
    cos, sin = np.cos(np.radians(42)), np.sin(np.radians(42))
    traces = run(ROCK, origin=nansei.Frame(127, 26.5, 42), turn=np.array([[cos, -sin], [sin, cos]]), tensor_nm=tensor)
    assert misfit(traces.velocity, exact(traces, ROCK, matrix_nm=east_north_up(tensor))).max() <= 0.03


def test_force_and_its_displacement():
    force = np.array([1e12, -2e12, 1.5e12])
    traces = run(ROCK, force_n=force)
    assert misfit(traces.velocity, exact(traces, ROCK, force_n=force)).max() <= 0.01
    moved = exact(traces, ROCK, lambda omega: cosine_spectrum(PULSE_S)(omega) / (1j * omega), force_n=force)
    assert misfit(traces.displacement, moved).max() <= 0.01


def test_impulse():
    impulse = np.array([1e12, -2e12, 1.5e12])
    traces = run(ROCK, impulse_n_s=impulse)
    expected = exact(traces, ROCK, lambda omega: 1j * omega * cosine_spectrum(PULSE_S)(omega), force_n=impulse)
    assert misfit(traces.velocity, expected).max() <= 0.03


def test_explosion_in_water_and_its_ghost():
    """Pressure is M''(t - r/c)/(4 pi c**2 r), less the same from the source's image above the sea."""
    sigma_s, moment_nm, depth_km = 0.2, 1e12, 0.73
    simulation = nansei.Simulation(
        nansei.Region((-0.6, 2), (-0.6, 0.6), 3.6, 0.1),
        flat_model((0, 1.5, 0, 1), (3.3, 4, 2, 2.4)),
        [nansei.Source(0, 0, depth_km, nansei.Pulse("gaussian", sigma_s), [moment_nm] * 3 + [0] * 3)],
        [nansei.Station("H", 1.52, 0, -460)],
        duration_s=3.4,
        peak_map=False,
    )
    traces = nansei.simulate(simulation).traces

    def pressure(r_km):
        late = traces.time.values - 6 * sigma_s - r_km / 1.5
        change_of_rate = -late / sigma_s**3 * np.exp(-((late / sigma_s) ** 2) / 2) / np.sqrt(2 * np.pi)
        return moment_nm * change_of_rate / (4 * np.pi * 1500**2 * 1000 * r_km)

    expected = pressure(np.hypot(1.52, depth_km - 0.46)) - pressure(np.hypot(1.52, depth_km + 0.46))
    assert misfit(traces.pressure, expected[None]) <= 0.02
