"""Crisp counterparts of a fuzzy model. To add a method, write its file and list it here."""

from alphacut.models.methods.base import Method
from alphacut.models.methods.cadenas_verdegay import CadenasVerdegay
from alphacut.models.methods.chance import Chance
from alphacut.models.methods.deterministic import Expected, Nominal
from alphacut.models.methods.jimenez import Jimenez
from alphacut.models.methods.robust import Robust

METHODS: dict[str, type[Method]] = {
    method.model_fields["name"].default: method
    for method in (Nominal, Expected, Chance, Jimenez, CadenasVerdegay, Robust)
}
