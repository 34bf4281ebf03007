"""SH waves that rise vertically through a column of soil."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nansei.earth.materials import gardner_density
from nansei.errors import InputError
from nansei.io.tables import Column, read_table
from nansei.types import Floats

MAX_LAYERS = 500
_USUAL_DAMPING = 0.02
_SPEED = {"low": 10.0, "high": 10_000.0, "hint": "Give m/s."}
_COLUMNS = (
    Column("top_m", False, low=0),
    Column("thickness_m", False, low=0),
    Column("vs_m_s", **_SPEED),  # type: ignore[arg-type]
    Column("vp_m_s", False, **_SPEED),  # type: ignore[arg-type]
    Column("density_g_cm3", False, low=0.5, high=5),
    Column("damping", False, low=0, high=0.5, hint="Give a share of critical, not a percentage."),
    Column("damping_alpha", False, low=0.01),
    Column("damping_beta", False, low=0, high=5),
)


@dataclass(frozen=True)
class Soil:
    """The last layer is the bedrock. Speeds and damping may have leading axes, for many columns at once."""

    top_m: Floats
    density: Floats
    #: (..., layer)
    vs_m_s: Floats
    #: (..., layer, [alpha, beta, gamma]) in h = 1/(2 alpha f**beta) + gamma.
    damping: Floats

    def motion(self, frequency_hz: Floats, depth_m: float) -> tuple[Floats, Floats]:
        """At a depth, for unit motion at the surface: the motion there, and twice its rising wave."""
        dtype = np.result_type(self.vs_m_s, np.complex64)
        motion = np.ones((*self.vs_m_s.shape[:-1], len(frequency_hz)), dtype)
        stress = np.zeros_like(motion)
        log_f = np.log(frequency_hz).astype(self.vs_m_s.dtype)
        omega = (2 * np.pi * frequency_hz).astype(log_f.dtype)
        for n, thickness in enumerate(np.diff(self.top_m[self.top_m <= depth_m], append=depth_m).tolist()):
            if n == 0 or self.damping.shape[-2] > 1:
                alpha, beta, gamma = np.moveaxis(self.damping[..., n, :, None], -2, 0)
                root = np.sqrt(1 + 2j * (np.exp(-beta * log_f) / (2 * alpha) + gamma))  # the modulus is G (1 + 2ih)
                per_root = 1 / root
            speed = self.vs_m_s[..., n, None]
            density = float(self.density[n])
            cos, sin = _cos_and_sin(per_root * (omega * thickness / speed))
            impedance = density * speed * root
            compliance = per_root * (1 / (density * speed))
            motion, stress = cos * motion + sin * compliance * stress, cos * stress - sin * impedance * motion
        return motion, motion - 1j * stress * compliance

    def within(self, frequency_hz: Floats, depth_m: float) -> Floats:
        """The surface over a sensor in the column. A delay has negative phase."""
        return 1 / self.motion(frequency_hz, depth_m)[0]

    def outcrop(self, frequency_hz: Floats) -> Floats:
        """The surface over the bedrock where it lies bare."""
        return 1 / self.motion(frequency_hz, float(self.top_m[-1]))[1]

    @property
    def vs30_m_s(self) -> float:
        return float(30 / (np.diff(np.minimum(self.top_m, 30), append=30) / self.vs_m_s).sum())

    def table(self) -> pd.DataFrame:
        alpha, beta, gamma = np.broadcast_to(self.damping, (len(self.top_m), 3)).T
        columns = {"top_m": self.top_m, "vs_m_s": self.vs_m_s.round(1), "density_g_cm3": self.density.round(3)}
        return pd.DataFrame(
            columns
            | {"damping": gamma, "damping_alpha": np.where(np.isinf(alpha), np.nan, alpha), "damping_beta": beta}
        )


def _cos_and_sin(angle: Floats) -> tuple[Floats, Floats]:
    """From real functions, which NumPy vectorises. Waves that are damped away are kept from overflow."""
    turn = np.ascontiguousarray(angle.real)
    loss = angle.imag.clip(-12, 12)
    cos, sin, grown = np.cos(turn), np.sin(turn), np.exp(loss)
    cosh = (grown + 1 / grown) / 2
    sinh = (grown - 1 / grown) / 2
    parts = np.empty((2, *angle.shape), angle.dtype)
    parts[0].real = cos * cosh
    parts[0].imag = -sin * sinh
    parts[1].real = sin * cosh
    parts[1].imag = cos * sinh
    return parts[0], parts[1]


def read_log(path: Path) -> Soil:
    """Depths are in metres below the ground. Without a density, it comes from Vp."""
    table = read_table(path, _COLUMNS)
    rows = table.rows
    if not {"top_m", "thickness_m"} & table.present or len(rows) > MAX_LAYERS:
        raise InputError(f"{path}: a log needs a column top_m or thickness_m, and at most {MAX_LAYERS} rows.")
    if "top_m" not in table.present:
        rows["top_m"] = rows.thickness_m.cumsum(skipna=False).shift(fill_value=0)
    table.refuse(
        np.append(rows.top_m.iloc[0] != 0, ~(np.diff(rows.top_m) > 0)),
        "the layer's top is at {top_m:g} m. Start at 0, and go down with each row.",
    )
    density = rows.density_g_cm3.fillna(pd.Series(gardner_density(rows.vp_m_s.to_numpy() / 1000), rows.index))
    table.refuse(density.isna(), "there is neither density_g_cm3 nor vp_m_s. Give one.")
    gamma = rows.damping.fillna(_USUAL_DAMPING * rows.damping_alpha.isna())
    damping = np.column_stack([rows.damping_alpha.fillna(np.inf), rows.damping_beta.fillna(0), gamma])
    return Soil(rows.top_m.to_numpy(), density.to_numpy(), rows.vs_m_s.to_numpy(), damping)
