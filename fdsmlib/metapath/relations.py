"""Hold a network with several kinds of node as one sparse matrix for each relation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fdsmlib.log import log
from fdsmlib.metapath.schema import BACKWARD, EITHER, FORWARD, Kinds, Schema, Step
from fdsmlib.readers.columns.numbering import Ids, unite
from fdsmlib.readers.inputs.links import Links
from fdsmlib.sparse import Matrix


class Relations:
    """The numbered nodes of each kind, and the matrices of the relations.

    The nodes of a kind are those that occur in any of its relations. A repeated link counts once, with its
    largest weight. With ``fold_case``, ids of one kind that differ only in case are one node.
    """

    def __init__(self, schema: Schema, links: Mapping[Kinds, Links], fold_case: bool = False) -> None:
        self.schema = schema
        self.ids: dict[str, Ids] = {}
        numbers: dict[tuple[Kinds, int], np.ndarray] = {}
        for kind in schema.kinds:
            ends = [(kinds, side) for kinds in links for side in (0, 1) if kinds[side] == kind]
            columns = [links[kinds].second if side else links[kinds].first for kinds, side in ends]
            is_integer = all(links[kinds].integer_sides[side] for kinds, side in ends)
            self.ids[kind], numbered = unite(columns, is_integer, fold_case)
            shares_no_id = len(self.ids[kind]) == sum(len(column.used()) for column in columns)
            if shares_no_id and len({kinds for kinds, _ in ends}) > 1:
                log.warning(
                    f"No id of kind {kind} occurs in two relations, so no path leads through one. "
                    "Check their columns."
                )
            numbers.update(zip(ends, numbered, strict=True))
        self._matrices: dict[Step, Matrix] = {}
        for kinds, relation in links.items():
            shape = len(self.ids[kinds[0]]), len(self.ids[kinds[1]])
            matrix = Matrix.of(numbers[kinds, 0], numbers[kinds, 1], relation.values, shape)
            if not len(relation.values):
                matrix = matrix._replace(values=np.ones(len(matrix.columns)))
            self._matrices[Step(kinds, FORWARD)] = (
                matrix if matrix.values.all() else matrix.where(matrix.values > 0)
            )

    def matrix(self, step: Step) -> Matrix:
        """Return a step's matrix, with a row for each node that the step can start from."""
        if step not in self._matrices:
            given = self._matrices[Step(step.relation, FORWARD)]
            if step.way == BACKWARD:
                self._matrices[step] = given.transposed()
            elif step.way == EITHER:
                rows, columns = given.entry_rows(), given.columns
                ends = np.append(rows, columns), np.append(columns, rows)
                self._matrices[step] = Matrix.of(*ends, np.tile(given.values, 2), (given.width,) * 2)
        return self._matrices[step]
