"""Survey exports with several header rows: Qualtrics' two or three, and SurveyMonkey's two."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fdsmlib.readers.columns.choosing import plain_name
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.known_header import header_line, table_with_header
from fdsmlib.readers.limits import LINE_LIMIT
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.dialect import Dialect, TextRow, find_dialect, skip_preamble
from fdsmlib.readers.text.lines import Text, line_too_long
from fdsmlib.readers.text.table_start import TITLE_ROWS

_HINT = rb"(?i)respon(?:se|dent)[ _]?id|start ?date|importid|[,;\t]\"?(?:open-ended )?response\"?[,;\t\n]"
_SAMPLE_BYTES = 1 << 15
_MOST_TITLE_CELLS = 2
_MOST_METADATA = 30
_IMPORT_ID = r"""\{\s*["']ImportId["']"""
_RESPONSE_ID = r"(?:R|FS)_\w+"
_IDS = ("responseid", "respondentid")
# What the two services record about a response, as `plain_name` spells it.
_METADATA = re.compile(
    r"(?:start|end|recorded)date|date(?:created|modified)|status|responsetype|ipaddress|progress|finished"
    r"|durationinseconds|responseset|(?:response|respondent|collector)id|(?:recipient)?(?:first|last)name|name"
    r"|recipientemail|emailaddress|external(?:data)?reference|location(?:latitude|longitude|accuracy)"
    r"|distributionchannel|userlanguage|custom(?:data)?1?"
)
# SurveyMonkey's second row has these below a question that needs only one column.
_SOLE_ANSWERS = ("Response", "Open-Ended Response")


@dataclass(frozen=True)
class SurveyHeader:
    """The header rows of an export. ``meanings`` has, for each column, the name that says what it holds."""

    service: str
    n_rows: int
    names: list[str]
    meanings: list[str]

    def describe(self, table: SourceTable) -> None:
        """Tell a table with these names which of its columns are not answers."""
        meanings = dict(zip(table.columns[-len(self.names) :], map(plain_name, self.meanings), strict=False))
        table.side_columns = frozenset(name for name, key in meanings.items() if _METADATA.fullmatch(key))
        ids = [name for name, key in meanings.items() if key in _IDS]
        table.usual_columns = {"user": ids[0]} if ids else {}
        if self.service == "Qualtrics":
            table.list_separators = {name: "," for name in meanings if name not in table.side_columns}
        table.log.note("format", f"It is an export of {self.service}, with {self.n_rows} header rows.")
        options = table.options
        if not (options.columns or options.drop_columns):
            self._point_to_options([name for name in meanings if name not in table.side_columns], table)

    def _point_to_options(self, answers: list[str], table: SourceTable) -> None:
        """Point to a question whose options have a column each. In a matrix, warn if there are others."""
        questions: dict[str, list[str]] = {}
        for name in filter(None, answers):
            stem = re.sub(r"_\d+(?:_TEXT)?\Z", "", name) if self.service == "Qualtrics" else name
            questions.setdefault(stem.partition(" - ")[0], []).append(name)
        options = next((names for names in questions.values() if len(names) > 1), None)
        if options and table.options.layout != "matrix":
            table.log.note("questions", "For a question with a column for each option, pass --layout matrix.")
        elif options and len(questions) > 1:
            first, last = (table.columns.index(name) + 1 for name in (options[0], options[-1]))
            table.log.warn(
                "questions",
                f"{table.name} has {len(questions):,} questions, and the answers to all of them may count as "
                f"items. For only the options from {shown(options[0])} on, pass --columns {first}:{last}.",
            )


def find_survey_header(rows: Sequence[Sequence[str]]) -> SurveyHeader | None:
    """Look at the first three rows of a table, and return their header if they are those of an export."""
    if len(rows) < 2:
        return None
    first, second, third = ([*row, *[""] * len(rows[0])][: len(rows[0])] for row in [*rows, []][:3])
    # pandas gives these names to empty cells of the header, and keeps them when it saves the table.
    first = [re.sub(r"\AUnnamed: \d+\Z", "", name) for name in first]
    # The older format of Qualtrics calls its own columns V1 to V10, and explains them in the second row.
    is_older = first[0] == "V1" and plain_name(second[0]) == "responseid"
    meanings = [
        below if is_older and re.fullmatch(r"V\d+", name) else name
        for name, below in zip(first, second, strict=True)
    ]
    for n_rows, row in (2, second), (3, third):
        if any(re.match(_IMPORT_ID, cell) for cell in row):
            return SurveyHeader("Qualtrics", n_rows, first, meanings)
    if is_older or _is_explained(first, second, third):
        return SurveyHeader("Qualtrics", 2, first, meanings)
    has_options = any(option and not question for question, option in zip(first, second, strict=True))
    has_sole_answers = any(cell in _SOLE_ANSWERS for cell in second)
    is_named = plain_name(first[0]) in _IDS
    if first[0] and third[0] and not second[0] and is_named + has_options + has_sole_answers >= 2:
        names = _joined_names(first, second)
        return SurveyHeader("SurveyMonkey", 2, names, names)
    return None


def names_a_response(names: Sequence[str]) -> bool:
    """Say whether these column names are worth a closer look with `find_survey_header`."""
    return any(name == "V1" or plain_name(name) in (*_IDS, "startdate") for name in names[:_MOST_METADATA])


def is_survey(text: Text, reading: Reading) -> bool:
    has_hint = reading.options.header is not False and re.search(_HINT, text.data[:_SAMPLE_BYTES]) is not None
    return has_hint and _locate_header(text) is not None


def open_survey(text: Text, reading: Reading) -> SourceTable:
    located = _locate_header(text)
    assert located
    header, dialect, start, end = located
    # Titles and further header rows stay as empty lines, so that messages give the right line.
    above = f"sep={dialect.separator}".encode() if start else b""
    above += b"\n" * text.data.count(b"\n", 0, start)
    names = header_line(header.names, dialect.separator) + b"\n" * text.data.count(b"\n", start, end)
    table = table_with_header(replace(text, data=above + names + text.data[end:]), reading)
    header.describe(table)
    return table


def _locate_header(text: Text) -> tuple[SurveyHeader, Dialect, int, int] | None:
    """Return the header, the dialect, and the offsets between which the header rows stand."""
    start, dialect = skip_preamble(text)
    dialect = dialect or find_dialect(text, start, Reading())
    rows = dialect.sample(text.data, start)
    for at in range(min(len(rows), TITLE_ROWS)):
        header = find_survey_header([row.cells for row in rows[at : at + 3]])
        # The row above a header of two rows could pass for the first of three.
        if header and not (header.n_rows == 3 and _is_title(rows[at], rows[at + 1])):
            return header, dialect, rows[at].start, rows[at + header.n_rows - 1].end
        if sum(map(bool, rows[at].cells)) > _MOST_TITLE_CELLS:
            break
    return None


def _is_title(row: TextRow, below: TextRow) -> bool:
    return sum(map(bool, row.cells)) < sum(map(bool, below.cells))


def _is_explained(first: Sequence[str], second: Sequence[str], third: Sequence[str]) -> bool:
    """Say whether the second row has Qualtrics' own columns again in words, in whatever language."""
    columns = {name: cells for name, *cells in zip(first, second, third, strict=True)}
    for name in columns.keys() & {"StartDate", "EndDate", "ResponseId"}:
        if columns[name][0] != name and plain_name(columns[name][0]) == plain_name(name):
            return True
    if not columns.keys() >= {"StartDate", "ResponseId"}:
        return False
    is_response = [re.fullmatch(_RESPONSE_ID, cell) is not None for cell in columns["ResponseId"]]
    return is_response == [False, True] and not re.search(r"\d", columns["StartDate"][0])


def _joined_names(questions: Sequence[str], options: Sequence[str]) -> list[str]:
    """Name each column ``question - option``. A question stands only above the first of its options."""
    names, question, size = [], "", 0
    for above, option in zip(questions, options, strict=True):
        question = above or question
        names.append(above if option in ("", *_SOLE_ANSWERS) else f"{question} - {option}")
        if (size := size + len(names[-1])) > LINE_LIMIT:
            raise line_too_long("The survey's header, with the question before each option,")
    return names
