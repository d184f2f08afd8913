"""``assess`` makes a run from a graph, and ``open_run`` opens a stored one. Both return a ``Run``."""

from __future__ import annotations

import atexit
import os
import tempfile
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Unpack, overload

from fdsmlib.assessment.jobs import run_all
from fdsmlib.assessment.results import summary
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run_api import Run
from fdsmlib.concurrency import remove_own_folder
from fdsmlib.delivery import session_of
from fdsmlib.engines import active_session, is_submitted, open_engine
from fdsmlib.engines.shared_storage import executors_see, is_on_one_machine
from fdsmlib.log import log
from fdsmlib.settings import Settings, command_options, engine_options
from fdsmlib.settings.keyword_types import AssessOptions
from fdsmlib.settings.public import public
from fdsmlib.settings.shared import ON_DRIVER
from fdsmlib.store import lock
from fdsmlib.store.session import start_session
from fdsmlib.type_aliases import Frame, LocalSource, PathLike, Source, SparkInput

if TYPE_CHECKING:
    import pandas
    import pyspark.sql

__all__ = ["Run", "assess", "open_run"]


@overload
def assess(
    edges: SparkInput, out: PathLike | None = None, **options: Unpack[AssessOptions]
) -> Run[pyspark.sql.DataFrame]: ...


@overload
def assess(
    edges: LocalSource, out: PathLike | None = None, **options: Unpack[AssessOptions]
) -> Run[pandas.DataFrame]: ...


@public
def assess(edges: Source, out: PathLike | None = None, **options: Unpack[AssessOptions]) -> Run[Frame]:
    """Find the pairs of items that share more users than they would by chance.

    Every pair is compared with random graphs in which each user and each item keeps its number of edges.
    What those graphs give is computed wherever that is accurate. Elsewhere they are drawn, and so they are if
    an option of the sampler is given, such as ``samples``.

    Parameters
    ----------
    edges : path, table, matrix or graph
        Which user has which item. It can be a path, a list of rows, a pandas, Polars, Arrow or Spark table,
        a NumPy or SciPy matrix, or a NetworkX graph.
    out : path, optional
        The folder in which the run is stored. If it holds a run, the same call resumes or extends it.
        Without ``out``, the run is kept in a temporary folder until Python exits, and no report is written
        until one is asked for. On a cluster, whose executors cannot see that folder, the driver then does the
        work.
    **options

    Returns
    -------
    Run
        The finished run. ``Run.scores`` gives its pairs and explains their columns. Its tables are Spark
        DataFrames if ``edges`` is one, and pandas DataFrames otherwise.

    Examples
    --------
    >>> import pandas as pd
    >>> edges = pd.DataFrame({"user": [1, 1, 2, 2, 3, 3, 4, 4], "item": list("ababcdcd")})
    >>> run = assess(edges, samples=2000)
    >>> run.scores()[["item_a", "item_b", "cooc", "expected"]].round(1)
      item_a item_b  cooc  expected
    0      a      b     2       0.7
    1      c      d     2       0.7
    """
    given = command_options("run", options)
    session = session_of(edges)
    folder = _temporary_folder(given, session) if out is None else RunFolder(out, session)
    with lock.turn(folder.place), ExitStack() as on_failure:
        if out is None:
            on_failure.callback(folder.place.delete)
        stored = run_all(edges, folder, given, session)
        summary.warn(stored)
        on_failure.pop_all()
    stored.folder.is_on_driver = folder.is_on_driver
    return Run(stored.folder, session, engine_options(given))


def _temporary_folder(given: dict[str, Any], session: pyspark.sql.SparkSession | None) -> RunFolder:
    """Make the folder of a run without ``out``, and add the options that suit it to those ``given``."""
    folder = RunFolder(tempfile.mkdtemp(prefix="fdsmlib-"), session)
    atexit.register(remove_own_folder, folder.name, os.getpid())
    given.setdefault("report", False)
    if "master" not in given and is_submitted():
        # It stays open, since YARN ends an application whose first session stops.
        session = session or start_session()
    if "master" not in given and (session or active_session()):
        with open_engine(Settings(**given), session) as engine:
            if not (is_on_one_machine(engine.master) and executors_see(folder.place, engine)):
                log.info(
                    "Without out, the executors share no folder with the driver, so the driver does the work."
                )
                given["master"] = ON_DRIVER
    folder.is_on_driver = given.get("master") == ON_DRIVER
    return folder


@overload
def open_run(path: PathLike, spark: pyspark.sql.SparkSession) -> Run[pyspark.sql.DataFrame]: ...


@overload
def open_run(path: PathLike, spark: None = None) -> Run[pandas.DataFrame]: ...


@public
def open_run(path: PathLike, spark: pyspark.sql.SparkSession | None = None) -> Run[Frame]:
    """Open a run that ``assess`` or the command line has stored.

    Parameters
    ----------
    path : path
        The run's folder.
    spark : SparkSession, optional
        A session in which to read the tables and do further work.

    Returns
    -------
    Run
        The run. Its tables are Spark DataFrames if ``spark`` is given, and pandas DataFrames otherwise.

    Examples
    --------
    >>> folder = assess(list(zip("11223344", "ababcdcd")), samples=200).path
    >>> open_run(folder).status()["samples"]
    200
    """
    folder = RunFolder(path, spark)
    # This raises the error for a folder that holds no run.
    folder.read_record()
    return Run(folder, spark, {})
