"""Find the Spark properties whose values must not be shown, by Spark's own rule."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from fdsmlib.redaction import SECRET_NAME

_REGEX = "spark.redaction.regex"


def secret_properties(properties: Mapping[str, str]) -> dict[str, str]:
    """Return the properties in whose key or value our pattern or the user's finds a match."""
    patterns = [SECRET_NAME]
    if own := properties.get(_REGEX) or _regex_of_cluster():
        try:
            patterns.append(re.compile(own))
        except re.error:
            # Java knows syntax that Python lacks, and such a pattern might match any property.
            return dict(properties)
    return {
        key: value
        for key, value in properties.items()
        if any(pattern.search(text) for pattern in patterns for text in (key, value))
    }


def _regex_of_cluster() -> str | None:
    folder = os.environ.get("SPARK_CONF_DIR") or Path(os.environ.get("SPARK_HOME", ""), "conf")
    try:
        text = Path(folder, "spark-defaults.conf").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    found = re.findall(rf"(?m)^[ \t]*{re.escape(_REGEX)}[ \t=:]+(.*)", text)
    # In a file of Java properties, a backslash stands for the character after it.
    return re.sub(r"\\(.)", r"\1", found[-1].strip()) if found else None
