"""The command ``fdsm``. Each command imports what it needs only when it runs, so that help is quick."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import typer
from typer.core import TyperGroup

from fdsmlib.cli import answers, graph, metapath, publish, questions, recommend, sets, stages, submit
from fdsmlib.cli.options import register
from fdsmlib.redaction import masking_errors
from fdsmlib.settings.invocation import command_line, running


class _Commands(TyperGroup):
    """Masks tracebacks, and the usage errors in which Typer repeats an argument."""

    def make_context(self, *arguments: Any, **keywords: Any) -> Any:
        with masking_errors():
            return super().make_context(*arguments, **keywords)

    def invoke(self, ctx: Any) -> Any:
        with masking_errors():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    help="Find the items that belong together beyond chance. Start with: fdsm run ratings.csv --out RUN",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    *(stages.run, stages.ingest, stages.tune, stages.sample, stages.score, stages.evaluate, stages.report),
    *(answers.status, answers.export, answers.similar, answers.explain, stages.backbone, stages.sweep),
    *(questions.partners, stages.groups, questions.compare, questions.structure),
    *(sets.sets, sets.bundles, publish.publish),
    *(stages.check, stages.inspect, stages.vacuum, metapath.metapath, submit.submit),
):
    register(app, _command)
app.add_typer(graph.app, name="graph")
app.add_typer(recommend.app, name="recommend")


def _show_version(asked: bool) -> None:
    if asked:
        from fdsmlib.version import VERSION

        print(f"fdsmlib {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        # Imports create many objects that live to the end. Searching them for garbage again and again
        # would take a good part of a small job's time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        # The idle threads of OpenBLAS otherwise spin for a tenth of a second after each import and call.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
        # The commands exchange Arrow batches with Spark, and no pandas frames.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    if hasattr(sys.stdout, "reconfigure"):
        # A pipe on Windows has a code page that lacks the help's θ, and many letters of users' own names.
        sys.stdout.reconfigure(errors="backslashreplace")
    with running(partial(command_line, ["fdsm", *(sys.argv[1:] if arguments is None else arguments)])):
        app(arguments, prog_name="fdsm")
