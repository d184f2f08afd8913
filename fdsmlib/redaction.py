"""Mask passwords, keys and signatures in text that is shown or stored.

Every `InputError` and log record is masked as it is made, and any other error as it leaves a command or a
public function. Results are never masked: an id that looks like a secret is the user's data.

Each pattern starts only after a separator and stops at the next, so its time is linear in the text's length.
"""

import os
import re
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

HIDDEN = "HIDDEN"
_NAMES = r"secret|password|token|(?:access|account|api|master|private|sas)[._-]?key|\.sas\."
SECRET_NAME = re.compile(_NAMES, re.IGNORECASE)
"""Matches the names that Spark's ``spark.redaction.regex`` masks by default, and others such as Azure's."""

# Punctuation at the end of a value belongs to the sentence around it.
_VALUE = r"""(?:\{[^{}]*\}|'[^'\n]*'|"[^"\n]*"|[^&;\s]*[^&;\s'".,:)])"""
_FORMS = (
    # user:password@host. A number after the colon is a port, and container@account has no colon.
    r"(://[^\s/:\[]*:)(?!\d{1,5}[/?#;,])(?:(?!://)[^\s@])+(?:@[^\s/@]*)*(?=@)",
    r"(https?://)[^\s/:@]+(?=@[^\s/:@]*(?:[\s/]|:\d+/|$))",
    r"(jdbc:oracle:\w+:\w+/)[^\s@:]+(?=@)",
    # A parameter of a URL or of a connection string. Libraries may quote it without the URL, or encoded.
    r"((?:[?&;]|%3F|%26|%3B)"
    rf"(?:sig|pwd|key|(?=[\w.-]*?(?:{_NAMES}|signature|credential))[\w.-]+)(?:=|%3D)){_VALUE}",
    # A property or a variable, whose name has a dot, or an underscore after capitals.
    rf"((?<![\w.-])(?=[\w-]*\.|(?-i:[A-Z]+_))(?=[\w.-]*?(?:{_NAMES}))[\w.-]+=){_VALUE}",
)
_PATTERNS = [re.compile(form, re.IGNORECASE) for form in _FORMS]
_SHORTEST_KEY = 16
"""Shorter credentials in the environment are not masked.

Real keys are longer, and a short one, such as an emulator's "testing", may also be an ordinary word.
"""


def masked(text: str, secrets: Iterable[str] = ()) -> str:
    """Replace each secret in the text with ``HIDDEN``.

    A secret is any of the given ``secrets``, a cloud credential from the environment variables, or text that
    looks like a password or a key in a URL or a property.

    >>> masked("Read s3://me:pw@bucket/a.csv and abfss://films@acme.dfs.core.windows.net/b?sv=1&sig=c2ln.")
    'Read s3://me:HIDDEN@bucket/a.csv and abfss://films@acme.dfs.core.windows.net/b?sv=1&sig=HIDDEN.'
    """
    for secret in sorted([*secrets, *_credentials()], key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    for pattern in _PATTERNS:
        text = pattern.sub(rf"\g<1>{HIDDEN}", text)
    return text


def _credentials() -> list[str]:
    return [
        value
        for name, value in os.environ.copy().items()
        if name.startswith(("AWS_", "AZURE_", "GOOGLE_"))
        and SECRET_NAME.search(name)
        and not name.endswith("_FILE")
        and len(value) >= _SHORTEST_KEY
    ]


@contextmanager
def masking_errors() -> Iterator[None]:
    """Mask an error that leaves the block, and the errors that its traceback shows as causes.

    An error keeps its type if its text can be changed. If not, as with a Java exception, it is replaced by a
    RuntimeError.
    """
    try:
        yield
    except Exception as error:
        _mask_with_causes(error, set())
        if _shows_secret(error):
            raise RuntimeError(masked(_text(error))).with_traceback(error.__traceback__) from None
        raise


def _mask_with_causes(error: BaseException, seen: set[int]) -> None:
    seen.add(id(error))
    if _shows_secret(error):
        error.args = tuple(masked(part) if isinstance(part, str) else part for part in error.args)
        for name in ("message", "strerror", "filename", "filename2"):
            if isinstance(part := getattr(error, name, None), str):
                setattr(error, name, masked(part))
    for link in ("__cause__", "__context__"):
        if (cause := getattr(error, link)) is not None and id(cause) not in seen:
            _mask_with_causes(cause, seen)
        if cause is not None and _shows_secret(cause):
            setattr(error, link, RuntimeError(masked(_text(cause))))


def _text(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error)).rstrip()


def _shows_secret(error: BaseException) -> bool:
    text = _text(error)
    return masked(text) != text
