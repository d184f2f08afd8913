"""Write options as the command line takes them."""

import shlex
from collections.abc import Mapping

from fdsmlib.settings import flag


def as_flags(values: Mapping[str, object]) -> str:
    """Return the flags for these values, and leave out those that need none."""
    options = []
    for name, value in values.items():
        if name == "confirm":
            options += [] if value else [flag("no_confirm")]
        elif value is True:
            options.append(flag(name))
        elif value is False:
            if name in ("header", "day_first"):
                options.append(flag(f"no_{name}"))
        elif value is not None:
            entries = value if isinstance(value, list) and not name.endswith("_col") else [value]
            options += [f"{flag(name)} {shlex.quote(flag_value(entry))}" for entry in entries]
    return " ".join(options)


def flag_value(value: object) -> str:
    """Write an option's value as the command line takes it. A list there is the parts of a key."""
    return "+".join(map(str, value)) if isinstance(value, list) else str(value)
