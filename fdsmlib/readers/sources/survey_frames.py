"""A survey's export that pandas has loaded, so that its further header rows pass for the first answers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fdsmlib.readers.formats.surveys import SurveyHeader, find_survey_header, names_a_response
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.frames import PandasTable

if TYPE_CHECKING:
    import pandas as pd


class _SurveyFrame(PandasTable):
    def __init__(self, frame: pd.DataFrame, header: SurveyHeader, reading: Reading) -> None:
        self._n_above = header.n_rows - 1
        super().__init__(frame.iloc[self._n_above :].set_axis(header.names, axis=1), reading)
        # The header rows made pandas keep numbers as text.
        self.is_text = True
        header.describe(self)

    def locate(self, row: int) -> str:
        return super().locate(row + self._n_above)


def pandas_table(frame: pd.DataFrame, reading: Reading) -> PandasTable:
    """Open a DataFrame, without a survey's further header rows if it has them."""
    names = [str(name) for name in frame.columns]
    if names_a_response(names):
        top = frame.head(2).astype(object)
        rows = top.where(top.notna(), "").astype(str).to_numpy().tolist()
        if header := find_survey_header([names, *rows]):
            return _SurveyFrame(frame, header, reading)
    return PandasTable(frame, reading)
