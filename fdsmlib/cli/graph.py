"""The commands ``fdsm graph ALGORITHM``."""

from collections.abc import Callable
from typing import Annotated

import typer

from fdsmlib.cli.options import Given, register
from fdsmlib.cli.terminal import give_output
from fdsmlib.settings.network import ALGORITHMS

app = typer.Typer(
    help="Analyse a network: communities, PageRank, cores, triangles and more.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
_INPUT = (
    "A file or table of edges, or a run, whose backbone is then the network. For kmeans, a file or table of "
    "points. Use - for standard input."
)


def _command(name: str) -> Callable[..., None]:
    def command(edges: Annotated[str, typer.Argument(metavar="EDGES", help=_INPUT)], given: Given) -> None:
        import fdsmlib.network.api  # noqa: F401 (registers the algorithms)
        from fdsmlib.network.running import computed

        settings = ALGORITHMS[name](**given)
        with computed(name, edges, settings) as (output, engine):
            give_output(output, engine, settings)

    command.__doc__ = ALGORITHMS[name].__doc__
    return command


for _name in ALGORITHMS:
    register(app, _command(_name), f"graph {_name}")
