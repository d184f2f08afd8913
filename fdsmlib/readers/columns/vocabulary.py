"""The column names that people use in the fields that we serve, beyond those of shops and ratings.

Names are compared in lower case and without punctuation. The user's own choice has the last word.
"""

from __future__ import annotations

import re

PLACES = (
    "samplingeventidentifier sample tumorsample tumoursample plot quadrat releve relevé checklist submission "
    "event site station transect island locality location patient donor icgcdonor tumor tumour respondent "
    "response participant receipt cart eid ut pmid doi paper document publication probe aufnahme fläche "
    "standort kunde bestellung rechnung échantillon echantillon placette parcelle commande facture muestra "
    "parcela sitio cliente pedido factura amostra campione sito"
)
"""What holds the items in a study: a sample, a site, a patient, a paper or a receipt."""
THINGS = (
    "otu asv species scientific common taxon taxa gene genesymbol geneaffected keyword keywords items "
    "products art arten artikel produkt espèce espece produit especie espécie producto produto specie soort"
)
"""What is found in them."""
RANKS = frozenset(("kingdom", "phylum", "family", "genus"))
"""Beside one of these, a column "order" is a rank of the taxonomy and no purchase."""

_COUNTS = re.compile(
    r"(raw|total|rel|relative|read|play|individual|species)?(counts?|abundances?|abund)|reads|individuals|"
    r"n(um|umber|o)?(of)?(individuals|ind|reads)|(is)?(present|detected|mutated|occupied|purchased)|"
    r"presence(absence)?|presabs|occurrence(status)?|occurs|detection|bought|quantity|qty|anzahl|abundanz|"
    r"menge|vorkommen|vorhanden|abondance|effectif|pr[ée]sence|présent|quantité|abund[aâ]ncia|presencia|presente|"
    r"presença|cantidad|conteo|quantidade|abbondanza|aantal|antal"
)
_AMOUNTS = re.compile(
    r"n|value|num|number|nobs|nombre|freq|frequency|häufigkeit|pa|occ|observed|seen|found|plays|visits|units|catch|"
    r"cpue|biomass|density|(percent|pct|perc)?cover(age)?(pct|percent)?|deckung|recouvrement|cobertura"
)
_VALUES = re.compile(r".*(count|abund|presen[ct]|cover|biomass).*|values?|val|.*weights?|clicked|liked")
_FLAGS = re.compile(r"(is|has)?(label|click(ed)?|liked?|purchase|converted|positive)")
_STEPS = re.compile(r"order|position|pos|rank|step|seq(uence)?|line(no|number|item)?|addtocartorder")
_TYPE = re.compile(r":(token|float|double|int|long|string|boolean|id)(_seq)?$")
_PUNCTUATION = re.compile(r"[\W_]+")
_RATINGS = re.compile(r".*(rating|stars|score).*")
_VOTES = re.compile(r"votes?|voto|stimme|votum|cast(code)?|vote(cast|position|code|value)")


def plain_name(name: str) -> str:
    """Return a column name in lower case, without punctuation, and without a type as in ``user_id:token``."""
    folded = name.casefold()
    return folded if folded.isalnum() else _PUNCTUATION.sub("", _TYPE.sub("", folded))


def is_count_name(name: str) -> bool:
    """Say whether a column of this name surely tells how much of the row's item its user has."""
    return _COUNTS.fullmatch(plain_name(name)) is not None


def is_amount_name(name: str) -> bool:
    """Say whether it tells that if the table has no other value. Otherwise it may describe the site."""
    return _AMOUNTS.fullmatch(plain_name(name)) is not None


def is_rating_name(name: str) -> bool:
    """Say whether a column holds ratings, among which 0 may be a rating like any other."""
    return _RATINGS.fullmatch(plain_name(name)) is not None


def is_flag_name(name: str) -> bool:
    """Say whether 0 and 1 in a column of this name tell whether the user took the item."""
    return _FLAGS.fullmatch(plain_name(name)) is not None


def is_step_name(name: str) -> bool:
    """Say whether a column of this name may count a user's rows, as the position of a click does."""
    return _STEPS.fullmatch(plain_name(name)) is not None


def is_vote_name(name: str) -> bool:
    return _VOTES.fullmatch(plain_name(name)) is not None


def is_value_name(name: str) -> bool:
    """Say whether a column of this name may tell something about the row's edge."""
    return any(names.fullmatch(plain_name(name)) for names in (_COUNTS, _AMOUNTS, _VALUES, _RATINGS, _VOTES))
