"""Trade-off curves, and the choice of damping, smoothing and the floor on 1/Q.

The knee of a curve is a matter of taste, and moves with its axes. So a fifth of the events is held
out, and the choice is the point of each curve that predicts them best.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from nansei.tomography.system import Regularisation, System
from nansei.types import Bools, Floats, Progress

STRENGTHS = np.logspace(1, -2.5, 15)
FLOORS = np.array([0.004, 0.002, 0.001, 0.0005, 0.00033, 0.0002, 0.0001, 0.0])
HELD_OUT_ONE_IN = 5
#: A stronger setting is preferred while it predicts within this share of the best.
_AS_GOOD = 0.01
#: A scan stops once it has become this much worse than its best.
_CLEARLY_WORSE = 0.15
_SCAN_TOLERANCE = 2e-5


def choose_regularisation(
    system: System, held_out: Bools, floor: float, damping: float | None, smoothing: float | None, progress: Progress
) -> tuple[Regularisation, pd.DataFrame]:
    """Fill in those that are None: damping without smoothing, then smoothing, then each again beside the other."""
    settings = Regularisation(floor, damping or 0.0, smoothing or 0.0)
    curves = []
    free = [name for name, value in (("damping", damping), ("smoothing", smoothing)) if value is None]
    for number, name in enumerate(free * len(free), 1):
        curve = _scan(system, held_out, settings, name, STRENGTHS, f"Trade-off curve {number}, {name}", progress)
        as_good = (
            curve.held_out_rms_s <= (1 + _AS_GOOD * (number > len(free) ** 2 - len(free))) * curve.held_out_rms_s.min()
        )
        best = curve.held_out_rms_s.idxmin() if name == "damping" and len(free) == 2 else as_good.idxmax()
        settings = replace(settings, **{name: float(curve[name][best])})
        curves.append(curve.assign(curve=number, scanned=name, chosen=curve.index == best))
    return settings, pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()


def scan_floor(
    system: System, settings: Regularisation, choose: bool, progress: Progress
) -> tuple[Regularisation, pd.DataFrame]:
    """The RMS against the floor. If asked to `choose`, take the highest floor at which the curve is flat."""
    floors = np.unique([*FLOORS, settings.min_q_inverse])[::-1]
    curve = _scan(
        system, np.zeros(len(system.weight), bool), settings, "min_q_inverse", floors, "Scanning the floor", progress
    )
    if choose:
        settings = replace(
            settings, min_q_inverse=float(floors[np.argmax(curve.rms_s <= (1 + _AS_GOOD) * curve.rms_s.min())])
        )
    return settings, curve.assign(curve=0, scanned="min_q_inverse", chosen=floors == settings.min_q_inverse)


def _scan(
    system: System, held_out: Bools, settings: Regularisation, name: str, values: Floats, task: str, progress: Progress
) -> pd.DataFrame:
    """Each solution starts from the one before."""
    fitted, tested = system.weight * ~held_out, system.weight * held_out
    is_tested = system.ranks.total(int(held_out.sum())) > 0
    rows: list[dict[str, float]] = []
    q_inverse = None
    for value in values:
        trial = replace(settings, **{name: float(value)})
        q_inverse = system.solve(trial, weight=fitted, guess=q_inverse, tolerance=_SCAN_TOLERANCE)
        rough = system.ranks.total(float(((system.roughness @ q_inverse) ** 2).sum()))
        rows.append(
            vars(trial)
            | {
                "rms_s": system.rms_s(q_inverse, fitted),
                "held_out_rms_s": system.rms_s(q_inverse, tested) if is_tested else np.nan,
                "norm": float(np.linalg.norm(q_inverse - trial.min_q_inverse)),
                "roughness": np.sqrt(rough),
            }
        )
        if rows[-1]["held_out_rms_s"] > (1 + _CLEARLY_WORSE) * min(row["held_out_rms_s"] for row in rows):
            break
        progress(task, len(rows), len(values) + 1)
    progress(task, len(values) + 1, len(values) + 1)
    return pd.DataFrame(rows)
