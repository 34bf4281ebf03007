"""OpenSWPC's list of layers, as for JIVSM: a GMT grid of each top in metres, positive down, and its properties."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nansei.errors import InputError
from nansei.io.atomic import write_text
from nansei.io.text import read_text
from nansei.types import Floats

_ABSENT = "# nansei: a layer is absent where its top is at {:.0f} m"


@dataclass(frozen=True)
class ListedLayer:
    file: str
    #: Vp, Vs, density, Qp, Qs.
    properties: Floats
    line: int = 0


def read_layer_list(path: Path) -> tuple[list[ListedLayer], float]:
    """The layers, and the depth in metres that stands for "absent" (inf if the list is not ours)."""
    text = read_text(path)
    layers = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip()[:1] in ("", "#", "!"):
            continue
        try:
            words = shlex.shlex(line, posix=True)
            words.whitespace = " \t,"
            words.whitespace_split = True
            words.escape = ""
            words.commenters = "#!"
            file, *numbers = words
            density, vp, vs, qp, qs = (float(word.lower().replace("d", "e")) for word in numbers[:5])
        except ValueError:
            raise InputError(
                f"{path}, line {number}: expected a grid's name, density, Vp, Vs, Qp and Qs. Correct it."
            ) from None
        layers.append(ListedLayer(file, np.array([vp, vs, density, qp, qs]), number))
    if not layers:
        raise InputError(f"{path}: lists no layers. Give OpenSWPC's fn_grdlst.")
    absent = re.search(_ABSENT.replace("{:.0f}", r"(\d+)"), text)
    return layers, float(absent[1]) if absent else np.inf


def write_layer_list(path: Path, layers: list[ListedLayer], absent_m: float) -> None:
    lines = []
    for layer in layers:
        vp, vs, density, qp, qs = layer.properties
        lines.append(f"'{layer.file}'  " + "  ".join(f"{value:.9g}" for value in (density, vp, vs, qp, qs)) + "  0")
    # OpenSWPC leaves comments out when it counts the layers but not when it reads them, so they go last.
    lines += ["# top of the layer, density, Vp, Vs, Qp, Qs, boundary number", _ABSENT.format(absent_m)]
    write_text(path, "\n".join(lines) + "\n")
