"""Formats that are recognised only to refuse them by name, with a way to convert them."""

from __future__ import annotations

import re

from fdsmlib.errors import InputError
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

_AS_CSV = "Give the table as CSV or Parquet."
_AS_GRAPHML = "Open it in Gephi or Cytoscape, and export it as GraphML."
_BIBLIOMETRIX = "Export the records as CSV, or convert them with convert2df of R's package bibliometrix."
_TEXT_FORMATS = {
    rb"(?:TY  - |Provider: [^\n]*\n(?:[^\n]*\n){1,5}TY  - )": (
        "a RIS file",
        "Export it as CSV, as Zotero can.",
    ),
    rb"PMID- \d": ("in PubMed's MEDLINE format", _BIBLIOMETRIX),
    rb"(?i)(?:[^\n]*\n){0,8}@(?:article|book|inproceedings|incollection|conference|misc) *\{": (
        "a BibTeX file",
        _BIBLIOMETRIX,
    ),
    rb"##fileformat=VCF": ("a VCF file", "Convert it with vcf2maf, or with bcftools query."),
    rb"(?:track [^\n]*\n)?##maf ": ("a multiple alignment, not a MAF file of mutations", _AS_CSV),
    rb"(?s).{0,300}?SPSS PORT FILE": ("a portable file of SPSS", "Save it as .sav or CSV."),
    rb"(?:(?://[^\n]*|/\*.*\*/)\s+)*+(?:strict )?(?:di)?graph(?: +(?:\w+|\"[^\"\n]*\"))?\s*\{(?!['}])": (
        "in Graphviz's DOT language",
        "Convert it with Graphviz's gv2gml.",
    ),
    rb"(?i)dl[\s,]+nr?\s*=\s*\d": ("in UCINET's DL format", _AS_GRAPHML),
    rb"nodedef> ?name": ("in GUESS's GDF format", _AS_GRAPHML),
    rb"(?i)\*node data": ("in NetDraw's VNA format", _AS_GRAPHML),
    rb"(?i)<(?:\?xml|!doctype|html|graphml|gexf)": ("XML or HTML", _AS_CSV),
}


def is_refused(text: Text, reading: Reading) -> bool:
    return any(re.match(pattern, text.data[:1024].lstrip()) for pattern in _TEXT_FORMATS)


def refuse(text: Text, reading: Reading) -> SourceTable:
    head = text.data[:1024].lstrip()
    kind, remedy = next(words for pattern, words in _TEXT_FORMATS.items() if re.match(pattern, head))
    raise InputError(f"{text.name} is {kind}, which cannot be read. {remedy}")
