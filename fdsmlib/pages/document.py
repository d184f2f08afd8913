"""Assemble a page as one HTML file that needs no other file and no network.

Plotly and the data are embedded as gzipped base64, which also keeps users' text out of every script. The
page's content security policy allows only our script and Plotly's, by their digests, and forbids requests.
"""

from __future__ import annotations

import base64
import hashlib
import json
import re
import zlib
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib import resources, util
from typing import TYPE_CHECKING

from fdsmlib.concurrency import after_fork
from fdsmlib.pages.chart import Chart
from fdsmlib.wording import amount

if TYPE_CHECKING:
    import jinja2
    from markupsafe import Markup

_SCRIPTS = ("format.js", "pairs.js", "search.js", "charts.js", "start.js")
_GZIP = 31
"""The value of zlib's ``wbits`` that selects the gzip format, which browsers can unpack."""


def _pack(data: bytes, level: int) -> str:
    return base64.b64encode(zlib.compress(data, level, _GZIP)).decode()


def pack_json(value: object) -> str:
    """Return the value as gzipped JSON in base64, ready to be embedded in a page."""
    return _pack(json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode(), 5)


def _digest(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()


def _pack_plotly() -> tuple[str, str]:
    spec = util.find_spec("plotly")
    if spec is None:
        raise ModuleNotFoundError("The report needs the package plotly. Install it, or pass --no-report.")
    # A module that is never executed is enough to find its files.
    script = (resources.files(util.module_from_spec(spec)) / "package_data" / "plotly.min.js").read_bytes()
    return _pack(script, 1), _digest(script)


@cache
def packed_plotly() -> Future[tuple[str, str]]:
    """Start compressing Plotly in a thread. The result is the packed script and its digest.

    This takes most of the time of a small report, so callers start it before they compute their charts.
    """
    pool = ThreadPoolExecutor(1)
    packing = pool.submit(_pack_plotly)
    pool.shutdown(wait=False)
    return packing


after_fork(packed_plotly.cache_clear)


def _source(name: str) -> str:
    return (resources.files("fdsmlib.pages") / "templates" / name).read_text(encoding="utf-8")


def _commands(text: str) -> Markup:
    """Format a command at the end of a sentence as code, and keep lines from breaking inside a flag."""
    from markupsafe import Markup, escape

    marked = re.sub(r"(?<=: )fdsm \w+ .*", r"<code>\g<0></code>", str(escape(text)))
    return Markup(re.sub(r"--[a-z][a-z-]*", r'<span class="flag">\g<0></span>', marked))


@cache
def _templates() -> jinja2.Environment:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
    )
    templates.filters |= {"amount": amount, "commands": _commands, "count": "{:,}".format}
    return templates


def fragment(template: str, **values: object) -> str:
    """Fill a file of the folder ``templates`` with the values, which are escaped for HTML."""
    return _templates().get_template(template).render(values)


def document(title: str, body: str, charts: Mapping[str, Chart], catalogue: str = "") -> str:
    """Return a whole page around the HTML ``body``.

    Each of the ``charts`` is drawn into the element of the body whose id is ``chart-NAME``. ``catalogue`` is
    the packed data of the search box, if the page has one.
    """
    script = "\n".join(map(_source, _SCRIPTS))
    frame = _templates().get_template("document.html")
    plotly, plotly_digest = packed_plotly().result()
    figures = pack_json({name: chart.figure() for name, chart in charts.items()})
    return frame.render(
        title=title,
        body=body,
        style=_source("page.css"),
        script=script,
        digests=[_digest(script.encode()), plotly_digest],
        packed={"catalogue": catalogue, "figures": figures, "plotly": plotly},
    )
