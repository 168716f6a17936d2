"""The data sets of a study: one that was read, or a family that is generated."""

from collections.abc import Mapping
from dataclasses import dataclass

from alphacut.models.data import Data
from alphacut.models.planning import MODELS
from alphacut.models.uncertainty.sampling import stream


@dataclass(frozen=True, eq=False)
class Generated:
    """Small enough to send anywhere: each worker generates the data again."""

    model: str
    family: str
    size: Mapping[str, int]
    seed: int

    def data(self) -> Data:
        random = stream("generate", self.family, sorted(self.size.items()), self.seed)
        return MODELS[self.model].families[self.family](self.size, random)


@dataclass(frozen=True, eq=False)
class Instance:
    name: str
    source: Data | Generated

    def data(self) -> Data:
        return self.source if isinstance(self.source, Data) else self.source.data()

    @property
    def draw_key(self) -> object:
        """Names its draws. Read data keeps them when its numbers or its folder's name change."""
        if isinstance(self.source, Data):
            return None
        return self.source.family, sorted(self.source.size.items()), self.source.seed
