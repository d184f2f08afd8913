"""Write the tables of options in the docs from the options' definitions."""

import re
from pathlib import Path

from fdsmlib.settings import COMMANDS, flag
from fdsmlib.settings.assessment import COMMAND_OPTIONS, OPTIONS
from fdsmlib.settings.kinds import Option
from fdsmlib.settings.recommend import DEFAULTS
from fdsmlib.settings.shared import options_of

_FAMILIES = {"metapath.md": "metapath", "network.md": "graph", "recommend.md": "recommend"}
PAGES = ("reference.md", *_FAMILIES)
_MOST_NAMED_COMMANDS = 5


def renewed(page: Path) -> str:
    """Return the text of a page, with its tables of options and of defaults up to date."""
    defaults = [
        f"`{model}` | " + ", ".join(f"`{flag(name)} {value}`" for name, value in values.items())
        for model, values in DEFAULTS.items()
        if values
    ]
    options = _family_rows(_FAMILIES[page.name]) if page.name in _FAMILIES else _main_rows()
    text = _replaced(page.read_text(encoding="utf-8"), "model | defaults", defaults)
    return _replaced(text, "option | default", options)


def _cells(name: str, option: Option) -> str:
    """Return an option's flag, default and help as cells of a Markdown table."""
    usage = f"{flag(name)} {option.kind.placeholder}".strip()
    if option.default not in (False, 0) and not option.kind.placeholder:
        usage += f"`, `{flag(f'no_{name}')}"
    default = {"None": "", "True": "on", "False": "off"}.get(str(option.default), option.default)
    meaning = f"{option.help} You may repeat this flag." if option.kind.repeats else option.help
    return " | ".join(str(cell).replace("|", r"\|") for cell in (f"`{usage}`", default, meaning))


def _main_rows() -> list[str]:
    stages = {
        name: options
        for name, options in COMMAND_OPTIONS.items()
        if name not in ("run", "inspect", "random_graphs")
    }
    rows = []
    for name, option in OPTIONS.items():
        commands = [command for command, options in stages.items() if name in options]
        where = ", ".join(commands)
        if len(commands) > _MOST_NAMED_COMMANDS:
            where = "all that do work"
        elif name not in COMMAND_OPTIONS["run"]:
            where += " only"
        rows.append(f"{_cells(name, option)} | {where}")
    return rows


def _family_rows(family: str) -> list[str]:
    """The engine's options are left out, since the reference lists them for the main job."""
    commands = {
        name.split()[-1]: settings for name, (settings, _) in COMMANDS.items() if name.split()[0] == family
    }
    takers: dict[str, list[str]] = {}
    for command, settings in commands.items():
        for name, option in options_of(settings).items():
            if option.stage != "engine":
                takers.setdefault(_cells(name, option), []).append(command)
    if len(commands) == 1:
        return list(takers)

    def place(cells: str) -> int:
        """The options that most commands take come first, and the others stay in their order."""
        return -len(takers[cells]) if 2 * len(takers[cells]) > len(commands) else 0

    return [f"{cells} | {_which(takers[cells], list(commands))}" for cells in sorted(takers, key=place)]


def _which(some: list[str], commands: list[str]) -> str:
    others = [command for command in commands if command not in some]
    if not others:
        return "all"
    return ", ".join(some) if len(some) <= 2 * len(others) else f"all but {', '.join(others)}"


def _replaced(text: str, header: str, rows: list[str]) -> str:
    """Replace the rows of the table whose header starts with these words."""
    lines = "".join(f"| {row} |\n" for row in rows)
    return re.sub(rf"(?m)^(\| {re.escape(header)}.*\n\|.*\n)(\|.*\n)*", lambda match: match[1] + lines, text)
