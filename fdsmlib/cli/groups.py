"""The command ``fdsm groups``."""

from fdsmlib.cli.options import Given, RunFolderName, To
from fdsmlib.cli.terminal import give, is_for_a_person, show, tell

_SHOWN = 40


def groups(folder: RunFolderName, given: Given, to: To = None) -> None:
    """List the sets of items that belong together, each named by its most central members.

    A terminal shows a line for each group. A pipe or --to gets a row for each member.
    """
    from fdsmlib.assessment.jobs import run_groups
    from fdsmlib.assessment.opening import from_stored
    from fdsmlib.assessment.run.folder import RunFolder

    with from_stored(RunFolder(folder), given) as stages:
        rows = run_groups(stages)
    if to is not None or not is_for_a_person():
        give(rows, to)
    elif leaders := [row for row in rows.table().to_pylist() if row["rank"] == 1]:
        show([{name: row[name] for name in ("group", "size", "name")} for row in leaders[:_SHOWN]])
        cut = f"These are the first {_SHOWN} groups. " if len(leaders) > _SHOWN else ""
        tell([f"{cut}For all members of every group, add --to FILE or use a pipe."])
