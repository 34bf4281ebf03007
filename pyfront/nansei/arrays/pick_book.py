"""The picks that a person is editing. Every change is saved at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

#: Event, station and phase.
Key = tuple[str, str, str]


class Pick(NamedTuple):
    travel_time_s: float
    sigma_s: float = math.nan
    #: U, D or nothing.
    polarity: str = ""


@dataclass
class PickBook:
    picks: dict[Key, Pick]
    #: Told the event whose picks have changed.
    save: Callable[[str], None]
    _before: list[tuple[Key, Pick | None]] = field(default_factory=list)

    def put(self, key: Key, pick: Pick | None) -> None:
        """None deletes it."""
        if self.picks.get(key) is not pick:
            self._before.append((key, self.picks.get(key)))
            self._store(key, pick)

    def undo(self) -> Key | None:
        if not self._before:
            return None
        key, pick = self._before.pop()
        self._store(key, pick)
        return key

    def table(self) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = [(*key, *pick) for key, pick in self.picks.items()]
        return pd.DataFrame(rows, columns=["event", "station", "phase", *Pick._fields]).round(4)

    def _store(self, key: Key, pick: Pick | None) -> None:
        if pick is None:
            del self.picks[key]
        else:
            self.picks[key] = pick
        self.save(key[0])
