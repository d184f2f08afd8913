"""Write numbers and nouns for messages and pages."""

_IRREGULAR = {
    "child": "children",
    "diagnosis": "diagnoses",
    "genus": "genera",
    "locus": "loci",
    "mouse": "mice",
    "person": "people",
    "series": "series",
    "species": "species",
    "taxon": "taxa",
}


def plural(noun: str) -> str:
    """Return the plural of an English noun, which may have other words before it.

    >>> [plural(noun) for noun in ("site", "country", "day", "class", "bird species")]
    ['sites', 'countries', 'days', 'classes', 'bird species']
    """
    before, space, last = noun.rpartition(" ")
    if last in _IRREGULAR:
        return before + space + _IRREGULAR[last]
    if last.endswith("y") and last[-2:-1] not in "aeiou":
        return f"{noun[:-1]}ies"
    return f"{noun}es" if last.endswith(("s", "x", "ch", "sh")) else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, in the singular or the plural.

    >>> counted(1, "user"), counted(2500, "user")
    ('1 user', '2,500 users')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {plural(noun)}"


def amount(value: float) -> str:
    """Write an expected co-occurrence.

    >>> [amount(value) for value in (1234.56, 2.345, 0.01234, 0.0)]
    ['1,234.6', '2.3', '0.012', '0']
    """
    return f"{value:,.1f}" if value >= 1 else f"{value:.2g}"


def with_id(label: object, item: object) -> str:
    """Write an item's label and its id, or only the id if the label adds nothing.

    >>> with_id("Alien (1979)", 1214), with_id(None, "a")
    ('Alien (1979) [1214]', 'a')
    """
    return f"{label} [{item}]" if label and label != str(item) else str(item)
