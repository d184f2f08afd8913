"""Draw the backbone as a network, with a colour for each group and names for the best-linked items."""

from __future__ import annotations

import numpy as np

from fdsmlib.assessment.report.findings import Findings
from fdsmlib.assessment.report.groups import PARTNERS
from fdsmlib.assessment.report.layout import place_nodes
from fdsmlib.assessment.report.wording import shortened
from fdsmlib.pages.chart import (
    BLUE,
    GREEN,
    GREY,
    OCHRE,
    ORANGE,
    PINK,
    PURPLE,
    Chart,
    NoChartError,
    Trace,
    literal,
    rounded,
)
from fdsmlib.wording import counted, plural

_TITLE = "The backbone as a network"
_AVOIDING_LENGTH = 3
"""Items that avoid each other are drawn this many times further apart than those that occur together."""
_GROUP_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, PINK, OCHRE)
_LABELS, _LABEL_LENGTH = 40, 28
_MAPPED_GROUPS, _MAPPED_MEMBERS, _MAP_COLUMNS, _TITLE_LENGTH = 20, 15, 4, 36
_SMALL_PART = 30
_LABEL_WIDTH, _LABEL_HEIGHT = 0.17, 0.06
"""The room that a label takes, as shares of the picture."""


def colour_of(group: int) -> str:
    """Return the colour of a group. An item in no group is grey."""
    return GREY if group < 0 else _GROUP_COLOURS[group % len(_GROUP_COLOURS)]


def backbone(found: Findings) -> Chart:
    links, total, item = found.network, found.run.backbone.pairs, found.nouns.item
    if not total:
        raise NoChartError("The backbone is empty, so there is no network to draw.")
    nodes, ends = np.unique(np.concatenate([links["a"], links["b"]]), return_inverse=True)
    a, b = ends.reshape(2, -1)
    together = links["sign"] > 0
    places, parts = place_nodes(len(nodes), a, b, np.where(together, 1, _AVOIDING_LENGTH))
    if len(parts) > _MAPPED_GROUPS and len(a) < total and len(found.groups):
        return _group_map(found)
    names, drawn = found.names(nodes), np.bincount(ends)
    lines = [
        _lines("avoid each other", places[a[~together]], places[b[~together]], ORANGE, "dot"),
        _lines("occur together", places[a[together]], places[b[together]], GREY, "solid"),
    ]
    dots = _dots(found, nodes, places, drawn)
    part = "The backbone's" if len(a) == total else f"The {len(a):,} strongest of the backbone's"
    colours = "Colours mark the groups; beyond six, they repeat. " if len(found.groups) else ""
    reading = (
        f"A line is a significant pair, and a larger dot has more lines. {colours}Directions, and distances "
        "between separate parts, mean nothing."
    )
    layout = {
        "height": 640 if len(nodes) > 30 else 360,
        "showlegend": not together.all(),
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "annotations": _labels(places, parts, names, drawn),
    }
    shows = f"{part} {counted(total, 'pair')}, among {len(nodes):,} {plural(item)}."
    return Chart(_TITLE, shows, reading, [*(trace for trace in lines if trace["x"]), dots], layout)


def _group_map(found: Findings) -> Chart:
    """Draw the leading groups on a grid, each under its name.

    This replaces a picture of the strongest pairs that would fall into more pieces than can be named.
    """
    groups, nouns = found.groups, found.nouns
    shown = [groups.members_of(group)[:_MAPPED_MEMBERS] for group in range(len(groups))[:_MAPPED_GROUPS]]
    nodes, places = np.concatenate(shown), np.zeros(len(groups.group_of), complex)
    links, labels = groups.links[:, np.isin(groups.links, nodes).all(axis=0)], []
    for group, members in enumerate(shown):
        members = np.sort(members)
        a, b = np.searchsorted(members, links[:, groups.group_of[links[0]] == group])
        spots = place_nodes(len(members), a, b, np.ones(len(a)))[0]
        spots -= spots.mean()
        centre = complex(group % _MAP_COLUMNS * 16, group // _MAP_COLUMNS * -10)
        spots /= np.abs(spots).max()
        places[members] = centre + 4.5 * spots.real + 3.3j * spots.imag
        title = f"{group + 1}. {found.names(shown[group][:1])[0]}"
        labels.append(_label(shortened(title, _TITLE_LENGTH), centre + 3.3j))
    drawn = np.bincount(links.ravel(), minlength=len(places))[nodes]
    lines = _lines("occur together", places[links[0]], places[links[1]], GREY, "solid")
    shows = (
        f"The backbone is too large to draw. These are the first {len(shown)} of its {len(groups):,} groups, "
        f"each with up to {_MAPPED_MEMBERS} of its most central {nouns.items} and named after the first."
    )
    reading = (
        f"A line joins two {nouns.items} of which one is among the other's {PARTNERS} strongest significant "
        "partners, and a larger dot has more lines. Pairs between groups are left out."
    )
    layout = {
        "height": 60 + 140 * -(-len(shown) // _MAP_COLUMNS),
        "showlegend": False,
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "annotations": labels,
    }
    return Chart(_TITLE, shows, reading, [lines, _dots(found, nodes, places[nodes], drawn)], layout)


def _dots(found: Findings, nodes: np.ndarray, places: np.ndarray, drawn: np.ndarray) -> Trace:
    """Draw the items ``nodes``, of which each has ``drawn`` lines."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": found.nouns.items,
        "showlegend": False,
        "x": rounded(places.real, 2),
        "y": rounded(places.imag, 2),
        "text": [literal(shortened(name, 60)) for name in found.names(nodes)],
        "hoverinfo": "text",
        "customdata": nodes[:, None].tolist(),
        "marker": {
            "size": rounded(6 + 8 * np.sqrt(drawn / max(drawn.max(), 10)), 1),
            "color": [colour_of(group) for group in found.groups.group_of[nodes].tolist()],
            "opacity": 1,
            "line": {"color": "white", "width": 1},
        },
    }


def _lines(name: str, starts: np.ndarray, ends: np.ndarray, colour: str, dash: str) -> Trace:
    def broken(first: np.ndarray, last: np.ndarray) -> list[float | None]:
        """List the two ends of each line and then None, at which Plotly lifts the pen."""
        return [x for both in zip(rounded(first, 2), rounded(last, 2), strict=True) for x in (*both, None)]

    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": broken(starts.real, ends.real),
        "y": broken(starts.imag, ends.imag),
        "hoverinfo": "skip",
        "opacity": 0.3 if len(starts) > 400 else 0.9,
        "line": {"color": colour, "width": 1 if len(starts) > 400 else 1.5, "dash": dash},
    }


def _labels(
    places: np.ndarray, parts: list[np.ndarray], names: list[str], drawn: np.ndarray
) -> list[dict[str, object]]:
    """Label the nodes with the most links, and skip any label that would overlap another.

    In a crowded picture a small part gets one name, above it, where it hides no node.
    """
    spots: list[tuple[int, complex]] = []
    for part in parts:
        nodes, points = part[np.argsort(-drawn[part], kind="stable")].tolist(), places[part]
        if len(part) <= _SMALL_PART < len(places):
            spots.append((nodes[0], complex((points.real.min() + points.real.max()) / 2, points.imag.max())))
        else:
            spots += [(node, places[node]) for node in nodes]
    width, height = _LABEL_WIDTH * np.ptp(places.real), _LABEL_HEIGHT * np.ptp(places.imag)
    chosen: dict[int, complex] = {}
    for node, spot in spots:
        apart = np.array(list(chosen.values()), complex) - spot
        if len(chosen) < _LABELS and not np.any((abs(apart.real) < width) & (abs(apart.imag) <= height)):
            chosen[node] = spot
    return [_label(shortened(names[node], _LABEL_LENGTH), spot) for node, spot in chosen.items()]


def _label(text: str, spot: complex) -> dict[str, object]:
    return {
        "x": round(float(spot.real), 2),
        "y": round(float(spot.imag), 2),
        "text": literal(text),
        "showarrow": False,
        "yshift": 14,
        "font": {"size": 11},
        "bgcolor": "rgba(255,255,255,0.8)",
    }
