"""A half-space whose surface slopes. Its truth is the flat solution, turned."""

import numpy as np

import nansei
from support.full_space import east_north_up
from support.models import EQUATOR, misfit, relief_model, velocity_at
from support.wavenumber import cosine_spectrum, wavenumber_velocity

ROCK = (4.0, 2.2, 2.4)
PULSE_S, DURATION_S, SOURCE_DEPTH_KM = 2.0, 4.6, 1.5
#: Along the slope, from above the source. They fall on different parts of the grid's steps.
STATIONS_KM = np.column_stack([np.linspace(-3, 3, 24), np.tile([1.1, -0.9, 1.7], 8)])


def tilted_misfits(slope_deg, under_water, spacing_km):
    """The slope falls to the east. The sea is so deep that its surface returns nothing in time."""
    cos = np.cos(np.radians(slope_deg))
    sin = np.sin(np.radians(slope_deg))
    turn = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])  # from the slope's axes to east, north, up
    middle_km = 3.63 + 3 * sin if under_water else -0.27 - 7 * sin / cos

    flat_tensor = nansei.double_couple(30, 50, 70, 1e15)
    m = turn @ east_north_up(flat_tensor) @ turn.T
    tensor = [m[2, 2], m[1, 1], m[0, 0], -m[1, 2], m[0, 2], -m[0, 1]]
    x, _, up = turn @ [0, 0, -SOURCE_DEPTH_KM]
    simulation = nansei.Simulation(
        nansei.Region((-7, 7), (-3, 3.6), middle_km + max(3, 7 * sin / cos + 0.5), spacing_km, EQUATOR),
        relief_model(8, (lambda x, y: middle_km + x * sin / cos, *ROCK)),
        [nansei.Source(x, 0, middle_km - up, nansei.Pulse("cosine", PULSE_S), tensor)],
        [nansei.Station(str(n), along * cos, y) for n, (along, y) in enumerate(STATIONS_KM)],
        DURATION_S,
        peak_map=False,
    )
    layers = [(0, 1.5, 0, 1), (10, *ROCK)] if under_water else [(0, *ROCK)]
    depth_km = layers[-1][0] + SOURCE_DEPTH_KM
    time, flat = wavenumber_velocity(
        layers, depth_km, flat_tensor, STATIONS_KM, cosine_spectrum(PULSE_S), DURATION_S, 4, 16
    )
    return misfit(velocity_at(nansei.simulate(simulation).traces, time), np.einsum("ij,sjt->sit", turn, flat))
