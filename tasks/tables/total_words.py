"""What a label says about being a total. Most labels that only may be one have to add up too."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum

from alphacut.tasks.tables.names import canonical, heading

_SUMS = (
    "total totals totale totales totaal totalt sum summe summa somme somma suma soma gesamt "
    "insgesamt ergebnis result razem итого всего 合计 总计 合計 総計 합계"
)
_MEANS = "average avg mean durchschnitt mittelwert moyenne promedio gemiddelde ø"
_VAGUE = "all overall"  # a label may be just that
# No product or site is called one of these.
_CERTAIN = (
    "grand_total subtotal subtotals sub_total sous_total subtotaal subtotale eindtotaal "
    "total_general total_général total_geral totale_complessivo zwischensumme gesamtsumme "
    "gesamtergebnis 小计 小計 ytd qtd mtd year_to_date cum cumulative cumulated running_total "
    "running_sum kumuliert cumul acumulado"
)
_WORDS = {word for words in (_SUMS, _MEANS, _VAGUE, _CERTAIN) for word in words.split()}
_STEMS = [w for w in _WORDS if not any(other != w and other in w for other in _WORDS)]
_WORD = re.compile(rf"(?<![^\W_])(?:{'|'.join(sorted(_WORDS, key=len, reverse=True))})(?![^\W\d_])")


class Claim(IntEnum):
    """How plainly a label says that its row is a total."""

    NONE = 0
    EMPTY = 1  # there is no label
    PARTLY = 2  # Total Care, which may be a shampoo
    WHOLLY = 3  # Total, which may be a supplier; also Total 2027 and North Total
    CERTAIN = 4  # Grand Total, YTD


def claim_of(label: str, context: Collection[str] = ()) -> Claim:
    """`context` has the canonical names that may stand beside the word, such as other labels."""
    if not label:
        return Claim.EMPTY
    name = heading(label)
    words = _WORD.findall(name)
    if not words or label.startswith("="):  # text that looks like a formula is only text
        return Claim.NONE
    rest = canonical(re.sub(r"^\W+|\W+$", "", _WORD.sub("", name).replace("_", " ")))
    if set(words) <= set(_VAGUE.split()):
        return Claim.PARTLY
    if not set(words).isdisjoint(_CERTAIN.split()) and (not rest or len(words[0]) > 3):
        return Claim.CERTAIN
    whole = not rest or rest.isdigit() or rest in context or rest.removesuffix("s") in context
    return Claim.WHOLLY if whole else Claim.PARTLY


def claims_among(labels: Sequence[str], context: Collection[str] = ()) -> dict[int, Claim]:
    """The claim of each label that makes one, under its position."""
    text = "\n".join(labels).casefold().replace(" ", "_").replace("-", "_")
    places = {labels.index("")} if "" in labels else set()
    # A single letter is sought much faster than a word, and a million codes use few letters.
    if stems := [s for s in _STEMS if all(letter in text for letter in s) and s in text]:
        says = re.compile(f"{'|'.join(stems)}").search
        places |= {i for i, line in enumerate(text.split("\n")) if says(line)}
        places = {i for i in places if claim_of(labels[i])}
    if any(claim_of(labels[i], context) == Claim.PARTLY for i in places):
        context = {*context, *text.split("\n")}
    return {i: claim_of(labels[i], context) for i in sorted(places)}


def says_total(label: str) -> bool:
    """Whether a heading or a label is nothing but the name of a total."""
    return claim_of(label) >= Claim.WHOLLY


def says_mean(label: str) -> bool:
    return not set(_WORD.findall(heading(label))).isdisjoint(_MEANS.split())
