"""Every name, parameter, flag and column that was released is still there."""

import json
from pathlib import Path

import pytest

from tests.releases import surface

FILES = sorted(Path(__file__).with_name("surfaces").glob("*.json"))
COMMAND_OF = {
    "fdsmlib.assess": "fdsm run",
    **{f"fdsmlib.Run.{name}": f"fdsm {name}" for name in ("sample", "evaluate", "backbone", "sweep")},
    **{f"fdsmlib.recommend.{name}": f"fdsm recommend {name}" for name in ("fit", "compare")},
    **{f"fdsmlib.recommend.Model.{name}": f"fdsm recommend {name}" for name in ("predict", "top", "similar")},
}
NEW_DEFAULTS = {("estimator", "'pooled'"): "'auto'"}
"""Defaults that were changed on purpose. CHANGELOG.md has the upgrade step for each."""


@pytest.fixture(params=FILES, ids=lambda file: file.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_release_is_described():
    assert {"fa8a5cb", "3200d11"} <= {file.stem for file in FILES}


def test_every_call_keeps_its_meaning(released):
    now = surface.callables()
    for name, then in released["signatures"].items():
        parameters = surface.parameters(now[name])
        then = [[*entry[:2], NEW_DEFAULTS.get((entry[0], entry[2]), entry[2])] for entry in then]
        positional = [entry for entry in then if entry[1] != "KEYWORD_ONLY"]
        assert parameters[: len(positional)] == positional, name
        assert all(entry in parameters for entry in then), name
        assert all(
            default is not None for *_, default in (entry for entry in parameters if entry not in then)
        ), name


def test_every_flag_of_a_command_is_a_keyword_of_its_function(released):
    """The first release took these through ``**options``, so its signatures do not list them."""
    now = surface.callables()
    graph = {
        name: f"fdsm graph {name.split('.')[-1].replace('_', '-')}" for name in now if ".network." in name
    }
    for name, command in (COMMAND_OF | graph).items():
        flags = released["commands"].get(command, {"flags": []})["flags"]
        keywords = {flag[2:].replace("-", "_") for flag in flags if not flag.startswith("--no-")}
        only_flags = {"to"} if command.count(" ") == 1 else set()
        assert keywords - only_flags <= {entry[0] for entry in surface.parameters(now[name])}, name


def test_every_command_keeps_its_arguments_and_flags(released):
    now = surface.commands()
    for name, then in released["commands"].items():
        assert len(now[name]["arguments"]) == len(then["arguments"]), name
        assert set(now[name]["flags"]) >= set(then["flags"]), name


def test_every_result_keeps_its_columns_and_new_ones_come_after_them(released, tmp_path):
    now = surface.columns(tmp_path)
    for name, then in released["columns"].items():
        assert now[name][: len(then)] == then, name
