"""A soil column from the ratio of surface to borehole motion, by a genetic search."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from nansei.separation.soil import Soil
from nansei.types import Bools, Floats

_BITS = 10
#: Of alpha, beta and gamma.
_DAMPING_BOUNDS = np.array([[1, 0, 0], [200, 2, 0.04]])


@dataclass(frozen=True)
class Ratio:
    """Surface over borehole."""

    frequency_hz: Floats
    amplitude: Floats
    #: Radians, negative for a delay; NaN where it is unknown.
    phase: Floats
    sensor_depth_m: float
    #: The standard deviation of the window that smoothed the spectra. Then the frequencies are evenly spaced.
    blur_hz: float = 0.0

    def of(self, soil: Soil) -> Floats:
        """The complex logarithm of its ratio as measured: smoothing fills the borehole's spectral troughs."""
        borehole = soil.motion(self.frequency_hz, self.sensor_depth_m)[0]
        power = borehole.real**2 + borehole.imag**2
        if self.blur_hz:
            power[..., 1:-1] += (
                float(self.blur_hz / (self.frequency_hz[1] - self.frequency_hz[0])) ** 2 / 2 * np.diff(power, 2)
            )
        return -np.log(power) / 2 - 1j * np.angle(borehole)

    def misfits(self, soil: Soil) -> tuple[Floats, Floats]:
        """The RMS of log10 amplitude and of phase, in radians."""
        with np.errstate(all="ignore"):
            off = self.of(soil) - (np.log(self.amplitude) + 1j * np.nan_to_num(self.phase)).astype(np.complex64)
            turns = off.imag / (2 * np.pi)
            squares = (off.real / np.log(10)) ** 2, (2 * np.pi * (turns - np.rint(turns))) ** 2
            known = np.isfinite([self.amplitude, self.phase])
            amplitude, phase = (
                np.sqrt(s[..., k].sum(-1) / max(k.sum(), 1)) for s, k in zip(squares, known, strict=True)
            )
        return np.nan_to_num(amplitude, nan=np.inf), np.nan_to_num(phase, nan=np.inf)


@dataclass(frozen=True)
class GeneticSearch:
    population: int = 50
    generations: int = 500
    crossover: float = 0.7
    mutation: float = 0.01
    vs_range: float = 0.5
    bedrock_vs_range: float = 0.2
    #: End with a descent from the best individual. Breeding alone stalls in the valleys where layers trade off.
    polish: bool = True

    def ranges(self, log: Soil, sensor_depth_m: float) -> Floats:
        """Of each layer's speed, as a share of the log's. The ratio says nothing of layers under the sensor."""
        return np.append(np.full(len(log.top_m) - 1, self.vs_range), self.bedrock_vs_range) * (
            log.top_m < sensor_depth_m
        )

    def run(self, log: Soil, ratio: Ratio, seed: int) -> tuple[Soil, Floats]:
        """The best column, and the least misfit of each generation. The first half fit only the amplitude."""
        random = np.random.default_rng(seed)
        ranges = self.ranges(log, ratio.sensor_depth_m)
        genes = random.random((self.population, len(ranges) + 3, _BITS)) < 0.5
        course = []
        for generation in range(self.generations):
            amplitude, phase = ratio.misfits(_column(_decode(genes).astype(np.float32), log, ranges))
            misfit = amplitude + phase if generation >= self.generations // 2 else amplitude
            course.append(misfit.min())
            genes = self._breed(genes, misfit, random)
        shares = _decode(genes[0])
        if self.polish:
            descent = minimize(
                lambda x: sum(ratio.misfits(_column(x, log, ranges))), shares, bounds=[(0, 1)] * len(shares)
            )
            shares, course = descent.x, [*course, descent.fun]
        return _column(shares, log, ranges), np.array(course)

    def _breed(self, genes: Bools, misfit: Floats, random: np.random.Generator) -> Bools:
        """Parents win tournaments of three, and exchange whole genes. The best lives on unchanged, in first place."""
        rivals = random.integers(len(genes), size=(2, len(genes), 3))
        mothers, fathers = genes[np.take_along_axis(rivals, misfit[rivals].argmin(-1)[..., None], -1)[..., 0]]
        exchanged = (random.random((len(genes), 1, 1)) < self.crossover) & (random.random((*genes.shape[:2], 1)) < 0.5)
        children = np.where(exchanged, fathers, mothers) ^ (random.random(genes.shape) < self.mutation)
        children[0] = genes[misfit.argmin()]
        return children


def _decode(genes: Bools) -> Floats:
    """Shares of each range. Genes are in Gray code, in which neighbouring values are one mutation apart."""
    return np.logical_xor.accumulate(genes, -1) @ 2.0 ** np.arange(_BITS)[::-1] / (2**_BITS - 1)


def _column(shares: Floats, log: Soil, ranges: Floats) -> Soil:
    damping = _DAMPING_BOUNDS[0] + shares[..., None, -3:] * np.diff(_DAMPING_BOUNDS, axis=0)
    vs_m_s = log.vs_m_s * (1 + ranges * (2 * shares[..., :-3] - 1))
    return replace(log, vs_m_s=vs_m_s.astype(shares.dtype), damping=damping.astype(shares.dtype))
