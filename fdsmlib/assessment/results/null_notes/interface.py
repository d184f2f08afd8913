"""What the summary and the report may ask about a run's null model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from fdsmlib.assessment.records.stages import BackboneFound, NullFound
from fdsmlib.assessment.run.stored_run import StoredRun

GOOD, DOUBT, UNKNOWN = "good", "doubt", "unknown"


@dataclass(frozen=True)
class Check:
    name: str
    state: str
    """GOOD, DOUBT or UNKNOWN. The page also uses it as a CSS class."""
    text: str


@dataclass(frozen=True)
class NullNotes(ABC):
    run: StoredRun

    @abstractmethod
    def headline(self, found: NullFound) -> str:
        """Say in one line how the null model was found."""

    @abstractmethod
    def accuracy_lines(self, found: NullFound) -> list[str]:
        """Say how accurate it is, for the terminal."""

    def warnings(self, found: NullFound) -> list[str]:
        """Return the reasons to doubt it that arose after tuning."""
        return []

    def backbone_lines(self, found: BackboneFound) -> list[str]:
        """Say which tails the significant pairs were tested with, if there was a choice."""
        return []

    def backbone_warnings(self, found: BackboneFound) -> list[str]:
        """Return the reasons why the backbone needs more samples."""
        return []

    @abstractmethod
    def report_lines(self, found: NullFound, tuning_lines: list[str]) -> list[str]:
        """Return the text that introduces the report's checks."""

    @abstractmethod
    def checks(self, found: NullFound | None) -> list[Check]:
        """Return the report's checks. ``found`` is None if sampling was stopped before its end."""

    @abstractmethod
    def verdict(self, checks: list[Check]) -> Check:
        """Sum up checks of which none is in doubt."""

    @abstractmethod
    def methods(self, found: NullFound | None) -> list[str]:
        """Return the sentences for a paper that say how the null distributions were found."""

    @abstractmethod
    def origin_of_tails(self, test: BackboneFound) -> str:
        """Finish a sentence for a paper that begins "One-sided p-values"."""


def sum_lines(found: NullFound | None) -> list[str]:
    """Say how far the sum of ``expected`` is from its exact value, if the run has all pairs."""
    if found is None or found.sum_error is None:
        return []
    error = abs(found.sum_error)
    distance = (
        "within 0.01% of" if error < 1e-4 else f"{error:.2%} {'above' if found.sum_error > 0 else 'below'}"
    )
    return [f"The sum of expected over all pairs is {distance} its exact value."]
