"""The error for problems that the user can fix, and parts of its messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from fdsmlib.redaction import masked


class InputError(ValueError):
    """The input or an option is wrong. The message says what was wrong, where, and what to do about it."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(masked(part) if isinstance(part, str) else part for part in args))


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return " Did you mean 'x'?" for the nearest known name, or an empty string if none is near."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1, cutoff=cutoff)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def first_line(cause: BaseException | str) -> str:
    """Return the first line of a library's error without its full stop, to quote in a message."""
    return masked(str(cause)).strip().partition("\n")[0].rstrip(".") or type(cause).__name__


@contextmanager
def needs(package: str) -> Iterator[None]:
    """Turn the failed import of an optional package into advice on how to install it."""
    try:
        yield
    except ModuleNotFoundError:
        raise InputError(f"This needs the package {package}. Install it: pip install {package}") from None
