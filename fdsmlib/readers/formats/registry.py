"""The list of file formats, each with the test that recognises it and the function that opens it.

To add a format, write a module in this folder that opens it as a `table.SourceTable`, and add one entry here.
Compression, archives, folders of parts and the choice of columns then work for it too. Import a slow library
inside the function that needs it, because every read imports all of these modules.

A file that matches no entry is read as delimited text. Delta tables and workbooks have no entry, because they
are recognised by the files that they contain.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from fdsmlib.readers.formats import (
    arff,
    biom,
    mothur,
    r_files,
    refused,
    stata_and_spss,
    surveys,
    web_of_science,
)
from fdsmlib.readers.formats.arrow import ARROW_SIGNATURE, open_arrow_file
from fdsmlib.readers.formats.json_lines import JsonTable, is_json
from fdsmlib.readers.formats.matrix_market import is_matrix_market, read_matrix_market
from fdsmlib.readers.formats.netflix import NetflixTable, is_netflix
from fdsmlib.readers.formats.networks import gexf, gml, graphml, networkx_edge_list, node_link, pajek, sif
from fdsmlib.readers.formats.numpy_arrays import NPY_SIGNATURE, open_numpy_file
from fdsmlib.readers.formats.parquet import PARQUET_SIGNATURE, ParquetFile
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


BINARY_FORMATS = {
    "parquet": BinaryFormat(PARQUET_SIGNATURE, ParquetFile, "Parquet"),
    "arrow": BinaryFormat(ARROW_SIGNATURE, open_arrow_file, "Arrow"),
    "npy": BinaryFormat(NPY_SIGNATURE, open_numpy_file, "NumPy"),
    "hdf5": BinaryFormat(biom.HDF5_SIGNATURE, biom.open_hdf5_biom, "BIOM 2"),
    "stata": BinaryFormat(stata_and_spss.STATA_SIGNATURE, stata_and_spss.open_stata, "Stata"),
    "spss": BinaryFormat(stata_and_spss.SPSS_SIGNATURE, stata_and_spss.open_spss, "SPSS"),
    "r": BinaryFormat(r_files.R_SIGNATURE, r_files.open_r_file, "R data"),
}
# The first that recognises a text opens it, so those with the surest signs come first.
TEXT_FORMATS = [
    TextFormat(biom.is_json_biom, biom.open_json_biom, "BIOM 1", allows_long_lines=True),
    TextFormat(node_link.is_node_link, node_link.open_node_link, "node-link JSON", allows_long_lines=True),
    TextFormat(is_json, JsonTable, "JSON", allows_long_lines=True),
    TextFormat(is_matrix_market, read_matrix_market, "Matrix Market"),
    TextFormat(is_netflix, NetflixTable, "Netflix Prize"),
    TextFormat(graphml.is_graphml, graphml.open_graphml, "GraphML", allows_long_lines=True),
    TextFormat(gexf.is_gexf, gexf.open_gexf, "GEXF", allows_long_lines=True),
    TextFormat(gml.is_gml, gml.open_gml, "GML", allows_long_lines=True),
    TextFormat(pajek.is_pajek, pajek.open_pajek, "Pajek"),
    TextFormat(arff.is_arff, arff.open_arff, "ARFF"),
    TextFormat(mothur.is_shared_file, mothur.open_shared_file, "mothur shared file"),
    TextFormat(web_of_science.is_tagged, web_of_science.open_tagged, "Web of Science"),
    TextFormat(web_of_science.is_tabbed, web_of_science.open_tabbed, "Web of Science"),
    TextFormat(refused.is_refused, refused.refuse, "unreadable", allows_long_lines=True),
    TextFormat(surveys.is_survey, surveys.open_survey, "survey export"),
    TextFormat(
        networkx_edge_list.is_networkx_edge_list,
        networkx_edge_list.open_networkx_edge_list,
        "NetworkX edge list",
    ),
    TextFormat(sif.is_sif, sif.open_sif, "SIF"),
]


def find_text_format(text: Text, reading: Reading) -> TextFormat | None:
    """Return the first format that recognises the text, or None for ordinary delimited text."""
    return next((candidate for candidate in TEXT_FORMATS if candidate.recognises(text, reading)), None)
