"""What the rest of the package may ask of a sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Protocol

import numpy as np

from fdsmlib.graph import Graph


class Chain(Protocol):
    """A Markov chain whose stationary distribution is uniform over the graphs with the observed degrees."""

    def restart(self, state: np.ndarray) -> None:
        """Go back to the observed graph, and draw from this stream of ``kernels.rng`` from now on."""

    def advance(self, steps: int) -> None:
        """Take this many steps. The result must not depend on how the steps are divided among calls."""

    def items(self) -> np.ndarray:
        """Return the current graph's items, laid out like ``Graph.items`` but in any order within a user."""


class Sampler(ABC):
    """One way to draw random graphs. A sampler has no state; its chains do."""

    name: ClassVar[str]
    """The value of ``--sampler``. It is stored with each run, so it must never change."""
    step_noun: ClassVar[str]
    """What messages call one step, in the singular."""
    description: ClassVar[str]
    """The words that follow "We drew 1,000 random graphs by" in a methods section."""
    references: ClassVar[Mapping[str, str]] = {}
    """The full reference for each citation in ``description``."""

    @abstractmethod
    def new_chain(self, graph: Graph, in_groups: bool = False) -> Chain:
        """Return a chain for this graph. The caller restarts it before the first step."""

    def suits_groups(self, graph: Graph) -> bool:
        """Say whether a new plan has users trade in groups. Only the degrees may decide that."""
        return False

    def describe(self, in_groups: bool) -> str:
        """Return ``description``, or what takes its place if users trade in groups."""
        return self.description

    @abstractmethod
    def chain_bytes(self, graph: Graph) -> int:
        """Estimate the memory that one chain needs."""

    @abstractmethod
    def step_seconds(self, graph: Graph, in_groups: bool = False) -> float:
        """Estimate the time of one step. This sizes waves and skips optional work, but changes no result."""

    @abstractmethod
    def steps_per_pass(self, graph: Graph) -> int:
        """Return the number of steps that touch each edge once on average."""

    @abstractmethod
    def thesis_steps(self, graph: Graph) -> int:
        """Return the number of steps that touch each edge as often as the thesis's m ln m swaps do."""

    def fewest_steps(self, graph: Graph) -> int:
        """Return the number of steps at which the θ search and the sweep begin."""
        return 1

    def thesis_note(self, steps: int) -> str | None:
        """Tell the user why ``--steps thesis`` gave this number of steps, if that is not simply m ln m."""
        return None

    def refusal(self, graph: Graph) -> str | None:
        """Return an error message if this sampler cannot take the graph."""
        return None
