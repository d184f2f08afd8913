"""Give each command its flags, from the options that ``settings`` defines for it."""

import inspect
import shlex
import sys
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from fdsmlib.cli.messages import command_messages
from fdsmlib.log import log
from fdsmlib.settings import COMMANDS, command_options, flag
from fdsmlib.settings.kinds import COLUMN, CONFIG, SWITCH, Option
from fdsmlib.settings.shaping import KEY
from fdsmlib.settings.shared import options_of, table_options

Given = dict[str, Any]
"""The checked values of the options that the user gave, by name."""
RunFolderName = Annotated[str, typer.Argument(metavar="RUN", help="The run's folder.", show_default=False)]
To = Annotated[
    str | None,
    typer.Option(
        "--to",
        metavar="FILE",
        help="Write the table to a .csv, .tsv, .parquet, .jsonl, .xlsx or .graphml file.",
    ),
]


def register(app: typer.Typer, command: Callable[..., None], name: str = "") -> None:
    """Add a function to the command line, under its own name unless another is given.

    If the function has a parameter ``given``, the command gets a flag for each option that ``settings``
    lists for it. The function then receives the checked values of those that the user gave.
    """
    name, signature = name or command.__name__, inspect.signature(command)
    takes_options = "given" in signature.parameters
    defined = options_of(COMMANDS[name][0]) | {"config": CONFIG} if takes_options else {}
    options = [*COMMANDS[name][1], "config"] if takes_options else []

    def call(**arguments: Any) -> None:
        with command_messages(can_resume="samples" in defined):
            if takes_options:
                values = flag_values({option: arguments.pop(option) for option in options}, defined)
                arguments["given"] = command_options(name, values)
            if arguments.get("to") is not None:
                from fdsmlib.exports import check_target
                from fdsmlib.store.outputs import check_file, check_not_input

                tables = table_options(COMMANDS[name][0]) if takes_options else []
                inputs = [arguments.get("source"), *(arguments["given"].get(table) for table in tables)]
                check_not_input("--to", arguments["to"], inputs)
                # The report's --to names a page, and every other --to names a table.
                if name != "report":
                    check_target(arguments["to"])
                    check_file(arguments["to"])
            command(**arguments)
            sys.stdout.flush()

    # Typer reads a command's flags from the signature of its function.
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "given"]
    parameters += [_parameter(option, defined[option]) for option in options]
    vars(call)["__signature__"] = inspect.Signature(parameters)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    # An item's id may begin with a dash.
    settings = {"ignore_unknown_options": name in ("similar", "explain")}
    app.command(name.split()[-1], help=inspect.getdoc(command), context_settings=settings)(call)


def flag_values(arguments: Mapping[str, object], defined: Mapping[str, Option]) -> dict[str, object]:
    """Return the options' values from what Typer parsed. Of a column that is named twice, the last counts."""
    values = {}
    for name, value in arguments.items():
        if isinstance(value, list | tuple) and value and not defined[name].kind.repeats:
            if len(names := list(dict.fromkeys(value))) > 1:
                key = f" For a key of these columns, pass {flag(name)} {shlex.quote('+'.join(names))}."
                remedy = key if defined[name].kind is KEY else ""
                log.warning(f"{flag(name)} was given more than once, and only {value[-1]!r} counts.{remedy}")
            value = value[-1]
        # Some versions of Typer give an empty list for a repeatable flag that is absent.
        values[name] = None if value in ([], ()) else value
    return values


def _parameter(name: str, option: Option) -> inspect.Parameter:
    """Describe an option's flag to Typer. Values arrive as text, and the option's kind checks them."""
    annotation: object
    if option.kind is SWITCH:
        flags = flag(name) if option.default is False else f"{flag(name)}/{flag(f'no_{name}')}"
        annotation = Annotated[bool | None, typer.Option(flags, help=option.help, show_default=False)]
    else:
        text = option.help if option.default is None else f"{option.help} [default: {option.default}]"
        placeholder = "FILE" if option is CONFIG else option.kind.placeholder
        # A column's flag is collected too, so that a repeat is noticed.
        if option.kind.repeats or option.kind in (COLUMN, KEY):
            text += " You may repeat this flag." if option.kind.repeats else ""
            annotation = Annotated[list[str] | None, typer.Option(flag(name), metavar=placeholder, help=text)]
        else:
            annotation = Annotated[str | None, typer.Option(flag(name), metavar=placeholder, help=text)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
