"""Tables in the shapes that people publish give the right graph, or stop with a command that gives it.

Each shape is filled with the same seeded counts, so the right graph is known without the library.
"""

import csv
import io
import shlex

import numpy as np
import pytest

import fdsmlib
from fdsmlib.errors import InputError
from fdsmlib.readers.stops import UnsureError
from tests.readers.pairs import advice, read_pairs

RANDOM = np.random.default_rng(7)
USERS, ITEMS = 24, 14
COUNTS = RANDOM.poisson(3, (USERS, ITEMS)) * (RANDOM.random((USERS, ITEMS)) < 0.4)
COUNTS[np.arange(USERS), np.arange(USERS) % ITEMS] += 1
EDGES = [(int(user), int(item)) for user, item in np.argwhere(COUNTS)]
WORDS = [
    "ash",
    "birch",
    "cedar",
    "dock",
    "elm",
    "fern",
    "gorse",
    "hazel",
    "ivy",
    "juniper",
    "kelp",
    "larch",
    "moss",
    "nettle",
]
MATRIX, BASKETS = {"layout": "matrix"}, {"layout": "baskets"}


def pick(*values):
    return values[RANDOM.integers(len(values))]


def items_of(user):
    return [int(item) for item in RANDOM.permutation(np.flatnonzero(COUNTS[user]))]


def graph(user=int, item=WORDS.__getitem__):
    return {(str(user(u)), str(item(i))) for u, i in EDGES}


def log(header, row, user=int, item=WORDS.__getitem__, noise=None):
    """Write a row for each edge. ``row`` gets the user, the item and the row's place among the user's."""
    rows = [row(user(u), item(i), place) for u in range(USERS) for place, i in enumerate(items_of(u), 1)]
    if noise:
        rows += [noise(user(u), item(i), 9) for u, i in np.argwhere(COUNTS == 0)[::2].tolist()]
        rows.sort(key=lambda _: RANDOM.random())
    return [*([header.split(",")] if header else []), *rows], graph(user, item)


def matrix(before, leading, cell, after="", trailing=lambda user: [], item=WORDS.__getitem__):
    """Write a row for each user, whose name is ``r7``, with further columns around the cells."""
    header = [*before.split(","), *map(item, range(ITEMS)), *filter(None, after.split(","))]
    rows = [
        [f"r{u}", *leading(u), *(cell(COUNTS[u, i], u, i) for i in range(ITEMS)), *trailing(u)]
        for u in range(USERS)
    ]
    return [header, *rows], graph("r{}".format, item)


def lists(header, row, user=int):
    rows = [row(user(u), [WORDS[i] for i in items_of(u)]) for u in range(USERS)]
    return [*([header.split(",")] if header else []), *rows], graph(user)


def count(n, *_):
    return n


def tag(n, user, item):
    return f"{WORDS[item].upper()}_{user:05}" if n else ""


def padded(items, filler=""):
    return items + [filler] * (ITEMS - len(items))


def stamp():
    return int(RANDOM.integers(1_500_000_000, 1_600_000_000))


def day():
    return f"2020-03-{RANDOM.integers(10, 29)}"


def present(user):
    return int(np.count_nonzero(COUNTS[user]))


NUMBERED = {"user": lambda u: 100 + u, "item": lambda i: 5000 + 7 * i}
LINEAGE = {"item": lambda i: f"k__Bacteria;g__{WORDS[i]}"}
SLOTS = ",".join(f"code_{place}" for place in range(1, ITEMS + 1))
FROM_ONE = {"user": lambda u: u + 1}

SURE = {
    "ratings without a header": (log("", lambda u, i, _: [u, i, pick(1, 3, 5), stamp()], **NUMBERED), {}),
    "a weight of any name": (log("who,what,how", lambda u, i, _: [u, i, pick(1.5, 2, 7)]), {}),
    "a time before two columns": (log("date,who,what", lambda u, i, _: [day(), u, i]), {}),
    "names with types": (log("item_id:token,user_id:token", lambda u, i, _: [i, u]), {}),
    "labels of 0": (
        log("user_id,item_id,label,x", lambda u, i, _: [u, i, 1, 3], noise=lambda u, i, _: [u, i, 0, 4]),
        {},
    ),
    "a taxonomy": (
        matrix("#OTU ID", lambda u: [], count, "taxonomy", lambda u: [f"k__A; g__{u % 5}"]),
        MATRIX,
    ),
    "ranks with gaps": (
        matrix(
            "ASV",
            lambda u: [],
            count,
            "Family,Genus,Species",
            lambda u: [f"fam{u % 3}", f"gen{u}" * (u % 2), f"sp{u}" * (u % 4 == 1)],
        ),
        MATRIX,
    ),
    "a pangenome with three leading columns": (
        matrix("Gene,Non-unique Gene name,Annotation", lambda u: ["abc" * (u % 3 == 0), "some protein"], tag),
        MATRIX | {"present": "any"},
    ),
    "changes of genes": (
        matrix("gene", lambda u: [], lambda n, u, i: f"V{u * 31 + i}E" if n else pick("", "NA")),
        MATRIX | {"present": "any"},
    ),
    "votes beside a party": (
        matrix(
            "name,party,state",
            lambda u: [pick("Dem", "Rep"), pick("OH", "TX", "NY")],
            lambda n, *_: "Yea" if n else pick("Nay", "Not Voting"),
        ),
        MATRIX | {"present": "Yea"},
    ),
    "numbered samples under a header that R wrote": (
        (
            [list(range(ITEMS)), *([f"r{u}", *COUNTS[u]] for u in range(USERS))],
            graph("r{}".format, int),
        ),
        MATRIX,
    ),
    "votes without a header": (
        (
            [["y" if n else pick("n", "n", "?") for n in row] for row in COUNTS],
            graph(lambda u: u + 1, lambda i: i + 1),
        ),
        MATRIX,
    ),
    "baskets with named numbers and utilities": (
        (
            [
                ["@CONVERTED_FROM_TEXT"],
                *([f"@ITEM={i}={WORDS[i]}"] for i in range(ITEMS)),
                *([" ".join(map(str, items_of(u))) + ":9:" + "3 " * present(u)] for u in range(USERS)),
            ],
            graph(item=int, **FROM_ONE),
        ),
        BASKETS,
    ),
    "sightings with a checklist and a place": (
        log("Location ID,Submission ID,Common Name", lambda u, i, _: [u // 3, u, i]),
        {},
    ),
    "a melted table with its ranks": (log("OTU,Sample,Species", lambda u, i, _: [i, u, len(i)]), {}),
    "sequences with markers": (
        lists("", lambda u, items: [*(f for item in items for f in (item, -1)), -2], **FROM_ONE),
        BASKETS,
    ),
}

UNSURE = {
    "clicks with a position": (
        log(
            "year,month,order,country,session,page 1,page 2,price",
            lambda u, i, place: [2008, 4, place, u % 3, u, len(i) % 3, i, 20 + len(i)],
            user=lambda u: 100 + u,
        ),
        {},
    ),
    "a position with a usual name": (log("order,session_id,item_id", lambda u, i, place: [place, u, i]), {}),
    "a device with a usual name": (
        log("client,visit_id,item_id", lambda u, i, _: [("ios", "web")[u % 2], u, i], **NUMBERED),
        {},
    ),
    "clicks without a header": (log("", lambda u, i, _: [u, f"{day()}T10:51:09Z", i, 0], **NUMBERED), {}),
    "a position before a numbered item": (log("", lambda u, i, place: [u, place, i], **NUMBERED), {}),
    "a date before a numbered item": (log("", lambda u, i, _: [u, day(), i], **NUMBERED), {}),
    "a Unix time before a numbered item": (log("", lambda u, i, _: [u, stamp(), i], **NUMBERED), {}),
    "check-ins": (
        log("", lambda u, i, _: [u, f"{day()}T23:55:27Z", 30 + i / 7000, -97 - i / 9000, i], **NUMBERED),
        {},
    ),
    "events before a numbered item": (
        log("", lambda u, i, _: [u, "buy", i], noise=lambda u, i, _: [u, "view", i], **NUMBERED),
        {},
    ),
    "events after a category": (
        log(
            "",
            lambda u, i, _: [u, i, i % 3, "buy", stamp()],
            noise=lambda u, i, _: [u, i, i % 3, pick("pv", "cart"), stamp()],
            **NUMBERED,
        ),
        {},
    ),
    "numbered rows": (log("", lambda u, i, place: [u * 100 + place, u, i], **NUMBERED), {}),
    "unusual names": (
        log(
            "ts,visitor_hash,referrer,page",
            lambda u, i, _: [stamp(), u, pick("a.org", "b.org"), i],
            user="v{}".format,
        ),
        {},
    ),
    "flags of an unusual name": (
        log("who,what,ok", lambda u, i, _: [u, i, 1], noise=lambda u, i, _: [u, i, 0]),
        {},
    ),
    "a word for no item": (
        log("Transaction,Item", lambda u, i, _: [u, i], noise=lambda u, *_: [u, "NONE"]),
        {},
    ),
    "a catalogue": (
        lists(
            "show_id,type,title,listed_in,year",
            lambda u, items: [
                u,
                pick("Film", "Show"),
                f"The {u}, part 2",
                ", ".join(items),
                pick(2001, 2005),
            ],
            user="s{}".format,
        ),
        {},
    ),
    "a catalogue with numbers last": (
        lists(
            "book_id,isbn,authors,pages,ratings,reviews",
            lambda u, items: [u, 9000 + u, "/".join(items), 200 + u, 17 * u + 3, 5 * u + 1],
            **FROM_ONE,
        ),
        {},
    ),
    "a catalogue with two usual ids": (
        lists(
            "DOI,ISBN,Manual Tags",
            lambda u, items: [u, f"978{u[5:]}", ";".join(items)],
            user="10.1/{}".format,
        ),
        {},
    ),
    "diagnoses": (
        lists(
            f"visit,age,sex,{SLOTS},died",
            lambda u, items: [u, pick(30, 41, 52, 63), pick("f", "m"), *padded(items), pick(0, 1)],
            user="v{}".format,
        ),
        {},
    ),
    "diagnoses as baskets": (
        lists(
            f"visit,age,sex,{SLOTS}",
            lambda u, items: [f"v{u}", pick(30, 41, 52, 63), pick("f", "m"), *padded(items)],
            **FROM_ONE,
        ),
        BASKETS,
    ),
    "padded baskets": (lists("", lambda u, items: padded(items), **FROM_ONE), {}),
    "baskets padded with NA": (lists(SLOTS, lambda u, items: padded(items, "NA"), **FROM_ONE), {}),
    "a plain matrix": (matrix("site", lambda u: [], count), {}),
    "a matrix of usual names": (
        matrix(
            "basket", lambda u: [], lambda n, *_: int(n > 0), item=lambda i: "book" if i == 3 else WORDS[i]
        ),
        {},
    ),
    "a matrix with measurements": (
        matrix("site,pH,Elevation,habitat", lambda u: [4 + u / 10, 100 + u, pick("bog", "fen")], count),
        {},
    ),
    "taxa and then metadata": (
        matrix(
            "index",
            lambda u: [],
            count,
            "reads,site,dose,treated",
            lambda u: [u % 4, pick("gut", "skin"), u % 3, pick("Yes", "No")],
            **LINEAGE,
        ),
        MATRIX,
    ),
    "counts and then metadata": (
        matrix(
            "plot", lambda u: [], count, "soil,grazing,manure", lambda u: [pick("sand", "clay"), u % 3, u % 2]
        ),
        MATRIX,
    ),
    "a pangenome with statistics": (
        matrix(
            "Gene,Annotation,No. isolates,Avg sequences per isolate,Accessory Fragment,QC,Min group size nuc",
            lambda u: ["some protein", present(u), 1, pick("", 1, 2), "", 300 + u],
            tag,
        ),
        {},
    ),
    "a pangenome with zeros": (
        matrix(
            "family,consensus,threshold,genomes,fissions,cluster_order",
            lambda u: [f"ab{u}", pick(50, 98), present(u), pick(0, 0, 1), u + 1],
            tag,
        ),
        MATRIX | {"present": "any"},
    ),
    "a pangenome without its layout": (
        matrix("Gene,Non-unique Gene name,Annotation", lambda u: ["abc" * (u % 3 == 0), "some protein"], tag),
        {},
    ),
    "orthogroups beside a column of short codes": (
        matrix("HOG,OG,Clade", lambda u: [f"OG{u // 2}", pick("-", "n1", "n2")], tag),
        MATRIX | {"present": "any"},
    ),
    "common taxa first": (
        (
            [
                ["index", *(f"k__Bacteria;p__{word}" for word in WORDS[:6]), "site", "dose"],
                *([f"r{u}", 9000 + u, *COUNTS[u, 1:6], pick("gut", "skin"), u % 3] for u in range(USERS)),
            ],
            {
                (f"r{u}", f"k__Bacteria;p__{WORDS[i]}")
                for u, i in [*EDGES, *((u, 0) for u in range(USERS))]
                if i < 6
            },
        ),
        {},
    ),
    "sessions whose users are mostly NA": (
        log("session_id,user_id,item_id", lambda u, i, _: [u, "NA" if u % 3 else u // 6, i]),
        {},
    ),
    "two series of codes": (
        lists(
            f"claim,{SLOTS}," + ",".join(f"fee_{place}" for place in range(1, 21)),
            lambda u, items: [u, *padded(items), *[""] * 20],
            user="c{}".format,
        ),
        {},
    ),
    "genes with a number": (
        matrix("Hugo_Symbol,Entrez_Gene_Id", lambda u: [7000 + 3 * u], lambda n, *_: int(n > 0)),
        MATRIX,
    ),
}


def written(rows, separator=",", title="", blank=""):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)
    return title + file.getvalue().replace("\n", "\n" + blank, 3)


@pytest.mark.parametrize("shape", SURE)
def test_a_sure_shape_needs_no_flag(shape):
    (rows, pairs), options = SURE[shape]
    assert read_pairs(io.StringIO(written(rows)), **options) == pairs


@pytest.mark.parametrize("saved", [{}, {"separator": "\t", "blank": "\n"}], ids=["commas", "tabs"])
@pytest.mark.parametrize("shape", UNSURE)
def test_the_first_command_of_a_stop_gives_the_right_graph(shape, saved):
    (rows, pairs), options = UNSURE[shape]
    content = written(rows, **saved)
    with pytest.raises(UnsureError) as stop:
        read_pairs(io.StringIO(content), **options)
    assert read_pairs(io.StringIO(content), **options | advice(str(stop.value))[0]) == pairs


def test_numbered_columns_of_baskets_are_found_below_a_title():
    (rows, pairs), _ = UNSURE["diagnoses as baskets"]
    content = written(rows, title="Table 1. Visits\n")
    with pytest.raises(UnsureError) as stop:
        read_pairs(io.StringIO(content), **BASKETS)
    assert read_pairs(io.StringIO(content), **BASKETS | advice(str(stop.value))[0]) == pairs


def test_a_measurement_with_zeros_is_told_from_species_by_its_name():
    species = [f"{word.title()}.{kind}" for kind in ("alba", "nigra") for word in WORDS]
    rows = [[f"r{u}", 4 + u / 10, u % 3, *COUNTS[u], *COUNTS[u - 1]] for u in range(USERS)]
    with pytest.raises(UnsureError) as stop:
        read_pairs(io.StringIO(written([["site", "pH", "Manure", *species], *rows])), **MATRIX)
    assert stop.value.suggestions[0].changes == {"drop_columns": ["pH,Manure"]}


@pytest.mark.parametrize(
    "content",
    ['"tea,jam"\n"tea,rye"\nmilk\n', "Groceries\n" + "tea,jam\nrye,tea\n" * 40],
    ids=["quoted lists", "a title of one word"],
)
def test_baskets_that_may_be_misread_stop(content):
    with pytest.raises(UnsureError) as stop:
        read_pairs(io.StringIO(content), **BASKETS)
    pairs = read_pairs(io.StringIO(content), **BASKETS | advice(str(stop.value))[0])
    assert {item for user, item in pairs if user == "1"} == {"tea", "jam"}


def test_a_stop_shows_the_first_rows_and_whole_commands(fdsm, tmp_path):
    (rows, pairs), _ = UNSURE["unusual names"]
    path, out = tmp_path / "my log.csv", tmp_path / "run"
    path.write_text(written(rows))
    stop = fdsm("ingest", path, "--out", out, "--where=ts > 0", "--master", "none")
    assert stop.code == 2
    assert all(str(cell) in stop.err for cell in (*rows[0], *rows[1]))
    command = shlex.split(next(line for line in stop.err.splitlines() if line.startswith("  fdsm ")))
    assert command[:7] == ["fdsm", "ingest", str(path), "--out", str(out), "--where=ts > 0", "--master"]
    assert fdsm(*command[1:]).code == 0
    assert f"{len(pairs)} edges" in fdsm("status", out).out


def test_a_stop_in_python_shows_a_call():
    (rows, pairs), _ = UNSURE["unusual names"]
    edges = dict(zip(rows[0], map(list, zip(*rows[1:], strict=True)), strict=True))
    call = next(line for line in fdsmlib.inspect(edges).error.splitlines() if line.startswith("  fdsmlib."))
    assert call == "  fdsmlib.inspect(edges, user_col='visitor_hash', item_col='page')"
    assert fdsmlib.inspect(edges, user_col="visitor_hash", item_col="page").edges == len(pairs)


def test_a_network_stops_with_its_own_flags(fdsm, save):
    path = save("kind,here,there,km\nroad,Ely,Rye,9\nroad,Rye,Wem,8\nrail,Wem,Ely,7\nroad,Ely,Usk,2\n")
    assert f"fdsm graph kcore {path} --src-col here --dst-col there" in fdsm("graph", "kcore", path).err


def test_a_command_is_never_told_to_use_an_option_that_it_lacks():
    rows, _ = UNSURE["a plain matrix"][0]
    with pytest.raises(InputError) as stop:
        fdsmlib.recommend.fit(io.StringIO(written(rows)), model="popularity")
    assert "layout" not in str(stop.value)
