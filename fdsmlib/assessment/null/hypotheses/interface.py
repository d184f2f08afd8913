"""What the rest of the package may ask of a null hypothesis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fdsmlib.assessment.null.distributions import DegreeDistributions, Distributions, Histogram, Judged
from fdsmlib.graph import Degrees, Graph


class NullHypothesis(ABC):
    """A subclass needs the three texts and `distributions`. The other methods suit an exact formula."""

    name: ClassVar[str]
    """The value of `Settings.null`. It is stored with each run, so it must never change."""
    title: ClassVar[str]
    """The words that follow "The overlap was compared with" in a methods section."""
    kept: ClassVar[str]
    """The words that follow "In random graphs where" in an explanation."""
    references: ClassVar[Mapping[str, str]] = {}
    """The full reference for each citation in ``title`` and in `describe`."""
    keeps_all_degrees: ClassVar[bool] = False
    """Whether every user and every item keeps its degree. The samplers draw only such graphs."""

    @abstractmethod
    def distributions(self, users: Histogram, items: Histogram) -> DegreeDistributions:
        """Return the distributions in a graph, or in one stratum, that has these degrees."""

    def judge(self, graph: Degrees) -> Judged:
        """Compute the distributions of a graph's pairs, and say how accurate they are."""
        from fdsmlib.assessment.null.stratified import StratifiedNull

        if not isinstance(graph, Graph) or graph.strata is None:
            users = Histogram.of_counts(graph.user_counts)
            return Judged(self.distributions(users, Histogram.of(graph.item_degrees)))
        nulls = [
            self.distributions(Histogram.of(degrees), Histogram.of(np.unique(items, return_counts=True)[1]))
            for degrees, items in graph.by_stratum()
        ]
        return Judged(StratifiedNull(graph, nulls))

    def doubt(self, graph: Degrees) -> str | None:
        """Return `Judged.doubt`, with as little work as possible."""
        return None

    def for_stored_run(self, graph: Degrees) -> Distributions | None:
        """Return the distributions for a run whose plan says that they are computed, whatever the doubt."""
        return self.judge(graph).null

    def describe(self, user_noun: str, has_strata: bool) -> str:
        """Say, for a methods section, how the distributions were computed."""
        within = ", as the convolution of those within the strata" if has_strata else ""
        return f"Each pair's null distribution was computed from the degrees{within}."
