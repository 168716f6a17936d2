"""The data sets of a study: one that was read, or a family that is generated."""

from collections.abc import Mapping
from dataclasses import dataclass

from cachetools import LRUCache, cached

from alphacut.models.data import Data
from alphacut.models.planning import MODELS
from alphacut.models.uncertainty.sampling import stream


@dataclass(frozen=True, eq=False)
class Generated:
    """The arguments of a generator. Workers generate the data again rather than receive it."""

    model: str
    family: str
    size: Mapping[str, int]
    seed: int

    @cached(LRUCache(1))  # the first instance is asked for by the checks and by the first stage
    def data(self) -> Data:
        random = stream("generate", self.family, sorted(self.size.items()), self.seed)
        return MODELS[self.model].families[self.family](self.size, random)


@dataclass(frozen=True, eq=False)
class Instance:
    """One set of data for the model, under the name that the results give it."""

    name: str
    source: Data | Generated

    def data(self) -> Data:
        return self.source if isinstance(self.source, Data) else self.source.data()

    @property
    def draw_key(self) -> object:
        """What seeds its draws. Data from files keeps its draws when its numbers are edited."""
        if isinstance(self.source, Data):
            return None
        return self.source.family, sorted(self.source.size.items()), self.source.seed
