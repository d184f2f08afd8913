"""Connect pyarrow to a disk, S3, Google Cloud Storage or Azure. Credentials come from the environment."""

from __future__ import annotations

import os
import re
from functools import cache
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from fdsmlib.errors import InputError, first_line
from fdsmlib.store.azure import azure_file_system


def s3_endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL") or None


def unreachable(name: str, error: Exception) -> InputError:
    return InputError(f"Cannot reach {name}: {first_line(error)}.")


@cache
def connect(store: str, _process: int) -> tuple[fs.FileSystem, str]:
    """Return Arrow's file system for a `Place.store`, and the prefix that its paths need, such as a bucket.

    The process id is an argument so that a forked process does not use its parent's connections.
    """
    if not store:
        return fs.LocalFileSystem(), ""
    scheme, authority = store.split("://")
    if re.fullmatch(r"[^@:]*:(?!\d+$)[^@]+", authority):
        # What follows the colon is the start of a secret key, which no message may quote.
        raise InputError(
            f"The {scheme}:// URL has a colon in its bucket's name. If a secret key follows the colon, write "
            "each / in it as %2F, or give it in the environment."
        )
    try:
        if scheme.startswith("abfs"):
            return azure_file_system(store)
        if scheme.startswith("s3") and s3_endpoint():
            # Without a region, Arrow would ask Amazon for the bucket's.
            region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
            login, _, bucket = authority.rpartition("@")
            key, _, secret = map(unquote, login.partition(":"))
            keys = {"access_key": key, "secret_key": secret} if secret else {}
            return fs.S3FileSystem(endpoint_override=s3_endpoint(), region=region, **keys), bucket
        system, prefix = fs.FileSystem.from_uri(f"{scheme.replace('s3a', 's3')}://{authority}/")
        return system, prefix.rstrip("/")
    except (OSError, pa.ArrowException) as error:
        raise unreachable(f"{store}/", error) from None
