"""The registry agrees with the settings, the public functions and the readers."""

import typing

import pandas as pd
import pytest

from fdsmlib.network import api
from fdsmlib.network.running import REGISTRY
from fdsmlib.readers.inputs.network import read_graph
from fdsmlib.settings.network import ALGORITHMS


def test_every_algorithm_has_settings_a_registration_and_a_public_function():
    assert REGISTRY.keys() == ALGORITHMS.keys()
    assert all(hasattr(api, name.replace("-", "_")) for name in ALGORITHMS)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_registered_function_takes_the_settings_of_its_name(name):
    assert typing.get_type_hints(REGISTRY[name][0])["settings"] is ALGORITHMS[name]


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "kmeans"])
def test_a_column_of_lengths_is_read_only_for_the_algorithms_that_take_lengths(name):
    edges = pd.DataFrame({"src": [1], "dst": [2], "length": [7.0]})
    assert read_graph(edges, ALGORITHMS[name](), None).is_weighted == ALGORITHMS[name].weights_are_lengths
