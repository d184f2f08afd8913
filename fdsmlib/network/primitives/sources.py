"""Find the nodes from which a walk starts, which the user names by ids or in a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.network.blocks import PartitionedNetwork
from fdsmlib.readers.inputs.nodes import read_node_values
from fdsmlib.type_aliases import Source


def chosen_nodes(
    network: PartitionedNetwork,
    ids: Sequence[str] | None,
    table: Source | None,
    flag: str,
    encoding: str | None,
    noun: str | None = None,
) -> np.ndarray | None:
    """Return a weight for each node, which is 0 unless the node is chosen. Return None if none is named.

    Parameters
    ----------
    network
        The network whose nodes are chosen.
    ids
        The value of ``--source``. Each of these nodes gets the weight 1.
    table
        The value of the option that names the nodes in a table instead.
    flag
        That option's flag, for messages.
    encoding
        The value of ``--encoding``.
    noun
        What messages call the table's values, which are then the weights. Without it, every weight is 1.
    """
    if ids is not None and table is not None:
        raise InputError(f"Give --source or {flag}, not both.")
    if ids is None and table is None:
        return None
    chosen = np.zeros(network.n)
    if ids is not None:
        chosen[network.ids.require(ids, "node")] = 1
    else:
        nodes, values = read_node_values(
            table, network.ids, network.engine.session, encoding, noun, default=1.0
        )
        chosen[nodes] = values
    return chosen
