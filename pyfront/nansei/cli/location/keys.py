"""The keys of `locate`. docs/velocity.md describes them."""

from typing import Annotated, Literal

from pydantic import Field

from nansei.cli.key_types import AnyCase, Count, InputFile, Keys, Number, Positive
from nansei.cli.shared_keys import CatalogueKeys, ModelKeys


class SelectionKeys(Keys):
    min_picks: Annotated[Count, Field(ge=4)] = 4
    min_p_picks: Annotated[int, Field(ge=0)] = 0
    min_p_picks_deep: Annotated[int, Field(ge=0)] | None = None
    deep_km: Number = 100.0
    min_depth_km: Number = -10.0
    max_distance_km: Annotated[Positive, Field(le=3000)] = 3000.0


class PickKeys(CatalogueKeys):
    stations: InputFile
    picks: InputFile
    model: ModelKeys
    pick_sigma_s: tuple[Positive, Positive] = (0.1, 0.17)
    selection: SelectionKeys = SelectionKeys()
    quakeml: bool = False


class LocateKeys(PickKeys):
    station_corrections: InputFile | None = None
    resolution: InputFile | None = None
    times: Annotated[Literal["auto", "rays", "tables"], AnyCase] = "auto"
    table_spacing_km: tuple[Positive, Positive] = (5.0, 2.0)
