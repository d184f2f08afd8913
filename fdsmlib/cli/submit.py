"""The command that hands another command to spark-submit, sized for the graph."""

import os
import re
import shlex
import shutil
import sys
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fdsmlib.cli.options import flag_values
from fdsmlib.cli.terminal import tell
from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.redaction import HIDDEN, masked
from fdsmlib.settings import COMMAND_OPTIONS, Settings, command_options
from fdsmlib.settings.shared import options_of
from fdsmlib.submit import cluster_mode
from fdsmlib.submit.relay import relayed
from fdsmlib.submit.secrets import secret_properties

if TYPE_CHECKING:
    from fdsmlib.assessment.records.run import RunRecord
    from fdsmlib.submit.sizing import Shape

_COMMANDS = ("run", "ingest", "tune", "sample", "score", "evaluate", "backbone", "sweep", "report", "check")
_DRIVER_LOG = (
    "In cluster mode the job's summary and warnings stay in the driver's log. To read them afterwards: "
    "yarn logs -applicationId ID -am -1 -log_files stdout"
)


def _option(flag: str, placeholder: str, text: str, least: int | None = None) -> object:
    return typer.Option(flag, metavar=placeholder, help=text, min=least)


def submit(
    context: typer.Context,
    job: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND ...", help="A stage or run, with its own arguments.")
    ],
    master: Annotated[str, _option("--master", "URL", "yarn, spark://HOST:PORT or local[N].")] = "local[*]",
    deploy_mode: Annotated[
        str, _option("--deploy-mode", "client|cluster", "Whether the driver runs here or on YARN.")
    ] = "client",
    archive: Annotated[
        str | None, _option("--archive", "FILE", "The packed environment, for a cluster without fdsmlib.")
    ] = None,
    shape: Annotated[
        str | None,
        _option(
            "--shape", "USERS,ITEMS,EDGES", "The graph's rough size. Without it, the run or input is read."
        ),
    ] = None,
    executors: Annotated[
        int | None,
        _option("--executors", "N", "How many executors to ask for. By default the graph's size decides.", 1),
    ] = None,
    cores: Annotated[
        int | None,
        _option("--executor-cores", "N", "The cores of each executor. By default, as many as fit.", 1),
    ] = None,
    conf: Annotated[
        list[str] | None,
        _option("--conf", "KEY=VALUE", "A Spark property, which overrides a computed one. May be repeated."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the line, secrets included, and do not run it.")
    ] = False,
) -> None:
    """Run a command through spark-submit, with memory and cores sized for the graph.

    For example: fdsm submit --master yarn -- run hdfs:///ratings --out hdfs:///runs/films
    """
    from fdsmlib.engines.shared_storage import check_not_local
    from fdsmlib.submit import chains
    from fdsmlib.submit.properties import DELTA_PROPERTIES, Cluster, megabytes
    from fdsmlib.submit.sizing import resources_for
    from fdsmlib.submit.yarn_limits import YarnLimits

    cluster, overrides = Cluster(master, deploy_mode, archive), _properties(conf or [])
    arguments = _parse(context, job)
    flags = {name: arguments[name] for name in [*COMMAND_OPTIONS[job[0]], "config"]}
    given = command_options(job[0], flag_values(flags, options_of(Settings)))
    if "master" in given:
        raise InputError("Give --master to fdsm submit, before the --, and not to the job or its --config.")
    if arguments.get("source") == "-":
        raise InputError("A submitted job cannot read standard input. Give it a file or a table.")
    files: list[str] = []
    warnings: list[str] = []
    if deploy_mode == "cluster":
        warnings = cluster_mode.check_job(job, arguments)
        files, job = cluster_mode.ship_files(job, arguments | given)
    check_not_local(arguments.get("out", arguments.get("folder", "")), master)
    if cluster.is_local:
        if executors or cores:
            raise InputError("A local master has no executors. Give its cores as --master 'local[N]'.")
        executors, cores = 1, cluster.local_cores(os.cpu_count() or 1)
    else:
        # The memory of an executor follows from its cores, in whichever way they are given.
        cores = _count(overrides, "spark.executor.cores") or cores
        executors = _count(overrides, "spark.executor.instances") or executors
    sizes, settings = _graph(job[0], arguments, given, shape)
    limits = YarnLimits.of_cluster() if master == "yarn" else YarnLimits()
    if chooses_chains := chains.is_open(job[0], arguments, given, settings, shape is not None):
        settings = replace(settings, chains=chains.worth_having(sizes.edges))
    resources = resources_for(sizes, settings, executors, cores, limits)
    if chooses_chains:
        job = [job[0], *chains.chain_flags(resources.executors * resources.cores), *job[1:]]
    properties = (
        cluster.properties(resources) | (DELTA_PROPERTIES if settings.delta == "native" else {}) | overrides
    )
    if master == "yarn":
        warnings += limits.warnings(properties, deploy_mode)

    line = [_spark_submit(required=not dry_run), "--master", master, "--deploy-mode", deploy_mode]
    line += ["--name", f"fdsm-{job[0]}"]
    if files:
        line += ["--files", ",".join(files)]
    line += [part for key, value in properties.items() for part in ("--conf", f"{key}={value}")]
    # The default budget is half the driver's machine, which says nothing about an executor's container.
    budget = (
        [] if cluster.is_local or "memory" in given else ["--memory", megabytes(resources.executor_python)]
    )
    line += [str(Path(__file__).with_name("job.py")), job[0], *budget, *job[1:]]
    tell([f"Sized for {sizes.users:,} users, {sizes.items:,} items and {sizes.edges:,} edges."], warnings)
    if dry_run:
        print(shlex.join(line))
        return
    secrets = secret_properties(overrides)
    hidden = {f"{key}={value}": f"{key}={HIDDEN}" for key, value in secrets.items()}
    shown = [hidden.get(word) or masked(word) for word in line]
    tell([shlex.join(shown), *([_DRIVER_LOG] if deploy_mode == "cluster" else [])])
    sys.stderr.flush()
    if shown == line and hasattr(sys.stdout, "buffer"):
        # spark-submit replaces this process, so it receives the signals and sets the exit code.
        os.execv(line[0], line)
    # Spark may repeat a secret. And a notebook's kernel must live on, and shows only its own sys.stdout.
    if code := relayed(line, secrets.values()):
        raise typer.Exit(code)


def _count(properties: dict[str, str], name: str) -> int | None:
    return int(properties[name]) if properties.get(name, "").isdecimal() else None


def _properties(entries: list[str]) -> dict[str, str]:
    for entry in entries:
        if not entry.startswith("spark.") or "=" not in entry:
            # Whatever follows the key may be a secret.
            shown = re.sub(r"(?s)([=:\s]).+", r"\1...", entry)
            raise InputError(f"--conf must look like spark.yarn.queue=batch, not {shown!r}.")
    return dict(entry.split("=", 1) for entry in entries)


def _parse(context: typer.Context, job: list[str]) -> dict[str, Any]:
    """Check the job's arguments here, so that a mistake does not wait in the cluster's queue."""
    if job[0] not in _COMMANDS:
        raise InputError(
            f"Cannot submit {job[0]!r}.{did_you_mean(job[0], _COMMANDS)} The jobs are {', '.join(_COMMANDS)}."
        )
    root: Any = context.find_root()
    return root.command.get_command(root, job[0]).make_context(job[0], job[1:], root).params


def _graph(
    command: str, arguments: dict[str, Any], given: dict[str, Any], shape: str | None
) -> tuple["Shape", Settings]:
    """Return the graph's size, and the settings that the job will have, as far as they can be known here."""
    from fdsmlib.assessment.records.run import StoredSettings
    from fdsmlib.assessment.run.folder import RunFolder
    from fdsmlib.assessment.tuning.estimator_choice import asks_for_samples, of_whole_run
    from fdsmlib.submit.sizing import Shape

    sizes = None if shape is None else Shape.parse(shape)
    stored = _stored(arguments.get("out") or arguments["folder"], sizes is not None)
    if command == "run":
        settings = of_whole_run(given, None if given.get("overwrite") else stored)
    else:
        kept = stored.settings if stored and command != "ingest" else StoredSettings({})
        settings = kept.under(given)
        draws = command in ("tune", "sweep", "check") or asks_for_samples(given)
        if draws and settings.is_computed and "estimator" not in given:
            settings = settings.sampling()
    advice = "To submit without reading it here, give the graph's rough size: --shape USERS,ITEMS,EDGES"
    if sizes is None and arguments.get("folder", "").startswith("catalog:"):
        raise InputError(f"A run in a catalog opens only on Spark. {advice}")
    try:
        if sizes is None and "source" in arguments:
            sizes = Shape.of_input(arguments["source"], settings)
        elif sizes is None:
            record = stored or RunFolder(arguments["folder"]).read_record()
            sizes = Shape(record.users, record.items, record.edges)
    except InputError as error:
        raise InputError(f"{error}\n{advice}") from None
    if command == "run" and stored and sizes == Shape(stored.users, stored.items, stored.edges):
        # The run of the same graph keeps its estimator even with --overwrite.
        settings = of_whole_run(given, stored)
    return sizes, settings


def _stored(name: str, has_shape: bool) -> "RunRecord | None":
    """Return the run's record if it can be read. With a shape, only a folder on this machine is tried."""
    from fdsmlib.assessment.run.folder import RunFolder
    from fdsmlib.submit.chains import is_remote

    if not (name.startswith("catalog:") or (has_shape and is_remote(name))):
        with suppress(InputError, OSError):
            return RunFolder(name).read_record()
    return None


def _spark_submit(required: bool) -> str:
    """Prefer the cluster's own Spark to the one that pip installed."""
    package = find_spec("pyspark")
    folders = [
        os.path.join(os.environ["SPARK_HOME"], "bin") if os.environ.get("SPARK_HOME") else "",
        os.environ.get("PATH", ""),
        str(Path(package.origin).with_name("bin")) if package and package.origin else "",
    ]
    found = shutil.which("spark-submit", path=os.pathsep.join(filter(None, folders)))
    if found is None and required:
        raise InputError(
            "spark-submit was not found. Set SPARK_HOME, or install the extra: pip install '.[spark]'."
        )
    return found or "spark-submit"
