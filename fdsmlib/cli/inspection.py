"""The command ``fdsm inspect``."""

from fdsmlib.cli.options import Given
from fdsmlib.cli.stages import Input
from fdsmlib.cli.terminal import printable
from fdsmlib.errors import InputError


def inspect(source: Input, given: Given) -> None:
    """Show how the input would be read with these options, and store nothing.

    It prints the format, the layout, the columns taken and left, the first edges, the counts, and each doubt
    with the flag that settles it. If a run would stop at this input, so does this command.
    """
    from fdsmlib.assessment.inspection import inspect_input

    found = inspect_input(source, given)
    print(printable("\n".join(found.lines())), flush=True)
    if found.error is not None:
        raise InputError(found.error)
