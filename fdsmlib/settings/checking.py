"""Check the value of one option, or all options of a TOML file."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.settings.kinds import Option


def checked(defined: Mapping[str, Option], name: str, value: object, where: str) -> object:
    """Return the parsed value of an option. ``where`` is how a message refers to the option."""
    if name not in defined:
        raise InputError(f"{where} is not an option.{did_you_mean(name, defined)}")
    kind = defined[name].kind
    try:
        return kind.parse(value)
    except (ValueError, TypeError, OverflowError):
        hint = did_you_mean(str(value), re.findall("[a-z]+", kind.placeholder))
        raise InputError(f"{where} must be {kind.wanted}, not {value!r:.80}.{hint}") from None


def read_config(path: str | os.PathLike[str], defined: Mapping[str, Option]) -> dict[str, object]:
    """Return the checked options of a TOML file."""
    import webencodings

    try:
        text, _ = webencodings.decode(Path(path).read_bytes(), "utf-8", "strict")
        document = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text, which TOML requires. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    found: dict[str, object] = {}
    for heading, entry in document.items():
        # A table's heading only groups options for the reader.
        for key, value in entry.items() if isinstance(entry, dict) else [(heading, entry)]:
            name = key.replace("-", "_")
            if name in found:
                raise InputError(f"{path} sets {name!r} twice. Keep one.")
            found[name] = checked(defined, name, value, f"{key!r} in {path}")
    return found
