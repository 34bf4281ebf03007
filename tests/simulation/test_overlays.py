"""An overlay gives the waves of the same model written as layers."""

from dataclasses import replace

import numpy as np

import nansei
from nansei.earth.overlay import Overlay
from support.models import EQUATOR, misfit, relief_model

CRUST, BODY = (5.0, 2.9, 2.6, 200, 100), (5.4, 2.5, 2.6, 40, 20)


def velocity(model):
    simulation = nansei.Simulation(
        nansei.Region((-4, 4), (-3, 3), 6, 0.25, EQUATOR),
        model,
        [nansei.Source(0.3, -0.2, 0.9, nansei.Pulse("cosine", 1.5), nansei.double_couple(30, 50, 70, 1e15))],
        [nansei.Station("A", 3, 1), nansei.Station("B", -2, -2), nansei.Station("C", 2, 2, -5000)],
        duration_s=4,
        dt_s=0.018,
        peak_map=False,
    )
    return nansei.simulate(simulation).traces.velocity.values


def test_dipping_body_in_a_rotated_overlay():
    def top(x, y):
        return 3 + 0.35 * x - 0.2 * y

    plain = relief_model(5, (lambda x, y: 0, *CRUST))
    layered = relief_model(5, (lambda x, y: 0, *CRUST), (top, *BODY))
    frame = nansei.Frame(0, 0, 30)
    axis = np.linspace(-7, 7, 71)
    depth = np.linspace(0, 7, 71)
    # An overlay is read at the nodes, so its edge is one cell wide, as averaging makes a layer's.
    share = np.clip(
        (depth[:, None, None] - top(*EQUATOR.to_local(*frame.to_geographic(axis, axis[:, None])))) / 0.25 + 0.5, 0, 1
    )
    values = {
        "vp_percent": 8 * share,
        "vs_km_s": 2.9 - 0.4 * share,
        "qp_inverse": 0.005 + 0.02 * share,
        "qs": 1 / (0.01 + 0.04 * share),
    }
    overlaid = replace(plain, overlays=(Overlay.from_nodes((1,), frame, axis, axis, depth, values),))
    expected = velocity(layered)
    assert misfit(velocity(overlaid), expected).max() < 0.02
    assert misfit(velocity(plain), expected).min() > 0.06
