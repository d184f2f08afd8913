"""The list of file formats, each with the test that recognises it and the function that opens it.

To add a format, write a module in this folder that opens it as a `table.SourceTable`, and add one entry here.
Compression, archives, folders of parts and the choice of columns then work for it too. Import a slow library
inside the function that needs it, because every read imports all of these modules.

A file that matches no entry is read as delimited text. Delta tables and workbooks have no entry, because they
are recognised by the files that they contain.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from fdsmlib.readers.formats import arff, arrow, biom, mothur, netflix, parquet, r_files, refused, surveys
from fdsmlib.readers.formats.json_lines import JSON_START, JsonTable
from fdsmlib.readers.formats.matrix_market import MATRIX_MARKET_START, open_matrix_market
from fdsmlib.readers.formats.networks import gml, node_link, pajek, sif, xml_networks
from fdsmlib.readers.formats.networks.networkx_edge_list import is_networkx_edge_list, open_networkx_edge_list
from fdsmlib.readers.formats.numpy_arrays import NPY_SIGNATURE, open_numpy_file
from fdsmlib.readers.formats.stata_and_spss import SPSS_SIGNATURE, STATA_SIGNATURE, open_spss, open_stata
from fdsmlib.readers.formats.web_of_science import TABBED_START, TAGGED_START, open_tabbed, open_tagged
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text


@dataclass(frozen=True)
class BinaryFormat:
    """A format that is recognised by its first bytes.

    ``signature`` is a regular expression, which must match within the first 512 bytes. ``open`` takes the
    file's content, its name for messages, and the reading. ``name`` is what ``fdsm inspect`` calls the
    format.
    """

    signature: bytes
    open: Callable[[bytes, str, Reading], SourceTable]
    name: str = ""


@dataclass(frozen=True)
class TextFormat:
    """A format that is recognised after the file has been decoded as text.

    On Spark, ``recognises`` sees only the first lines. ``allows_long_lines`` exempts the format from the
    limit on the length of a line.
    """

    recognises: Callable[[Text, Reading], bool]
    open: Callable[[Text, Reading], SourceTable]
    name: str = ""
    allows_long_lines: bool = False


def _starts(pattern: bytes) -> Callable[[Text, Reading], bool]:
    """Return the test for a format whose text starts with a match of this regular expression."""
    return lambda text, reading: re.match(pattern, text.data) is not None


BINARY_FORMATS = {
    "parquet": BinaryFormat(parquet.PARQUET_SIGNATURE, parquet.ParquetFile, "Parquet"),
    "arrow": BinaryFormat(arrow.ARROW_SIGNATURE, arrow.open_arrow_file, "Arrow"),
    "npy": BinaryFormat(NPY_SIGNATURE, open_numpy_file, "NumPy"),
    "hdf5": BinaryFormat(biom.HDF5_SIGNATURE, biom.open_hdf5_biom, "BIOM 2"),
    "stata": BinaryFormat(STATA_SIGNATURE, open_stata, "Stata"),
    "spss": BinaryFormat(SPSS_SIGNATURE, open_spss, "SPSS"),
    "r": BinaryFormat(r_files.R_SIGNATURE, r_files.open_r_file, "R data"),
}
# The first that recognises a text opens it, so those with the surest signs come first.
TEXT_FORMATS = [
    TextFormat(biom.is_json_biom, biom.open_json_biom, "BIOM 1", allows_long_lines=True),
    TextFormat(node_link.is_node_link, node_link.open_node_link, "node-link JSON", allows_long_lines=True),
    TextFormat(_starts(JSON_START.pattern), JsonTable, "JSON", allows_long_lines=True),
    TextFormat(_starts(MATRIX_MARKET_START), open_matrix_market, "Matrix Market"),
    TextFormat(netflix.is_netflix, netflix.NetflixTable, "Netflix Prize"),
    TextFormat(_starts(xml_networks.XML_START), xml_networks.open_xml, "XML", allows_long_lines=True),
    TextFormat(_starts(gml.GML_START), gml.open_gml, "GML", allows_long_lines=True),
    TextFormat(_starts(pajek.PAJEK_START), pajek.open_pajek, "Pajek"),
    TextFormat(_starts(arff.ARFF_START), arff.open_arff, "ARFF"),
    TextFormat(_starts(mothur.SHARED_START), mothur.open_shared_file, "mothur shared file"),
    TextFormat(_starts(TAGGED_START), open_tagged, "Web of Science"),
    TextFormat(_starts(TABBED_START), open_tabbed, "Web of Science"),
    TextFormat(refused.is_refused, refused.refuse, "unreadable", allows_long_lines=True),
    TextFormat(surveys.is_survey, surveys.open_survey, "survey export"),
    TextFormat(is_networkx_edge_list, open_networkx_edge_list, "NetworkX's edge list"),
    TextFormat(sif.is_sif, sif.open_sif, "SIF"),
]


def find_text_format(text: Text, reading: Reading) -> TextFormat | None:
    """Return the first format that recognises the text, or None for ordinary delimited text."""
    return next((candidate for candidate in TEXT_FORMATS if candidate.recognises(text, reading)), None)
