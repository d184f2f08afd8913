"""``fdsm inspect``, and the shaping options in each family of commands."""

import html
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import fdsmlib
from fdsmlib import network

PAPERS = """paper,year,keywords,note
p1,2020,Peat; moss,old
p2,2021,peat; fire,new
p3,2021,moss;fire; peat,new
p4,2019,fire; ash,old
"""
SHAPING = ["--item-separator", ";", "--fold-case", "--where", "year > 2019"]
RECIPES = {
    "baskets.csv": "tea,jam / tea / jam,rye",
    "sales.csv": "InvoiceNo,StockCode,Description,Quantity / 1,a,A,1 / 1,b,B,2 / 2,a,A,1 / 3,b,B,1 / "
    "3,c,C,4 / C4,c,C,-4",
    "visits.csv": "Member,Date,Product / 7,mon,a / 7,mon,b / 7,tue,a / 8,mon,b / 8,mon,c",
    "sites.csv": "site,Latitude,Depth,a,b,c / p,60.1,12,3,1,0 / q,60.4,30,2,0,0 / r,61.0,9,0,7,1",
    "releves.csv": "plot,a,b,c / p,+,2a, / q,r,, / r,,3,+",
    "counts.csv": "site,species,count / p,a,3 / p,b,1 / q,a,2 / q,b,0 / r,b,7 / r,c,1",
    "otus.tsv": "#OTU ID\tp\tq\tr\ttaxonomy / a\t3\t2\t0\tk__A / b\t9\t0\t7\tk__B / c\t0\t0\t4\tk__C",
    "papers.csv": "EID,Author Keywords / p,A; b / q,a / r,b; c",
    "votes.csv": "congress,rollnumber,icpsr,cast_code / 1,1,7,1 / 1,1,8,2 / 1,2,7,1 / 1,2,8,6 / 2,1,8,1 / "
    "2,1,9,3",
    "members.csv": "member,p,q,r / a,Yea,Yea,Nay / b,Yea,Not Voting,Yea / c,Nay,Nay,Yea",
    "cohort.maf": "Hugo_Symbol\tVariant_Classification\tTumor_Sample_Barcode / a\tMissense\tp / "
    "b\tNonsense\tp / a\tMissense\tq / b\tSilent\tq / b\tMissense\tr / c\tMissense\tr",
    "genes.tsv": "gene\tp\tq\tr / a\tV600E\tG12D\t / b\tR175H\t\tE545K / c\t\t\tL858R",
}


@pytest.fixture
def papers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("papers.csv").write_text(PAPERS)
    return "papers.csv"


def test_each_recipe_of_the_docs_gives_its_graph_without_a_doubt(fdsm, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/input.md").read_text()
    commands = [shlex.split(command) for command in re.findall(r"\| `fdsm (inspect [^`]+)`", page)]
    assert {command[1] for command in commands} == set(RECIPES)
    monkeypatch.chdir(tmp_path)
    for command in commands:
        Path(command[1]).write_text(RECIPES[command[1]].replace(" / ", "\n") + "\n")
        shown = " ".join(fdsm(*command).out.split())
        assert "3 users, 3 items, 5 edges" in shown
        assert "Doubts: none" in shown


def test_inspect_shows_the_reading_and_stores_nothing(fdsm, papers):
    code, out, _ = fdsm("inspect", papers, *SHAPING)
    shown = " ".join(out.split())
    assert code == 0
    assert "Columns taken: 'paper', 'year', 'keywords' Columns left: 'note'" in shown
    assert "3 users, 3 items, 7 edges First edges: 'p1' has 'moss'" in shown
    assert [path.name for path in Path().iterdir()] == [papers]


def test_inspect_stops_where_a_run_would_and_python_returns_the_message(fdsm, papers):
    code, out, err = fdsm("inspect", papers, "--where", "year > 2030")
    assert (code, "'keywords'" in out, "removes all rows" in err) == (2, True, True)
    found = fdsmlib.inspect(papers, where="year > 2030")
    assert (found.edges, "where='year > 2030'" in found.error) == (None, True)
    assert "item_separator=';'" in fdsmlib.inspect(papers).doubts[0]


def test_a_repeated_column_flag_names_the_key(fdsm, papers):
    assert "--user-col paper+year" in fdsm("inspect", papers, "--user-col", "paper", "--user-col", "year").err


def test_python_says_which_columns_it_took(papers, capsys):
    fdsmlib.assess(pd.read_csv(papers), item_separator=";", samples=4)
    assert "users from column 'paper', items from column 'keywords'" in capsys.readouterr().err


def test_the_options_of_a_config_file_are_stored_and_stated_in_the_report(fdsm, papers):
    Path("shape.toml").write_text(
        'user_col = ["paper", "year"]\nwhere = ["note != \'<b>\'", "year > 2019"]\nitem_separator = ";"\n'
        "fold_case = true\n"
    )
    assert fdsm("run", papers, "--config", "shape.toml", "--out", "run", "--samples", 4).code == 0
    assert fdsm("report", "run").code == 0
    page = Path("run/report.html").read_text()
    assert "'<b>'" not in page
    for stated in (
        "3 users, 3 keywords and 7 edges",
        "note != '<b>' and year > 2019",
        "by paper+year",
        "in case",
    ):
        assert stated in html.unescape(page)
    again = fdsm("ingest", papers, "--config", "shape.toml", "--where", "year > 2020", "--out", "run")
    assert (again.code, "--where was" in again.err) == (2, True)


def test_a_network_is_shaped_and_checked(fdsm, papers):
    ends = {"src_col": "paper", "dst_col": "keywords"}
    cores = network.kcore(papers, item_separator=";", fold_case=True, where="year > 2019", **ends)
    assert dict(cores.to_numpy().tolist()) == dict.fromkeys(["p1", "p2", "p3", "peat", "moss", "fire"], 2)
    assert "--item-separator ';'" in fdsm("graph", "kcore", papers, "--src-col", 1, "--dst-col", 3).err


def test_a_relation_is_shaped_and_checked(fdsm, papers):
    path = ["metapath", "--relation", f"paper:keywords={papers}", "--path", "paper-keywords-paper"]
    rows = fdsm(*path, "--measure", "count", "--source", "p1", *SHAPING).out.splitlines()[1:]
    shared = {row.split(",")[1]: float(row.split(",")[2]) for row in rows}
    assert (shared["p2"], shared["p3"], "p4" in shared) == (1, 2, False)
    assert "--item-separator ';'" in fdsm(*path).err


def test_ratings_are_shaped_and_checked(fdsm, papers):
    fit = ["recommend", "fit", "--model", "popularity", "--out", "model", "--overwrite"]
    assert "7 rows, users from column 'paper'" in fdsm(*fit, papers, *SHAPING).err
    assert "--item-separator ';'" in fdsm(*fit, papers).err
    Path("padded.csv").write_text("tea,jam,rye\ntea,jam,\nrye,oil,tea\njam,oil,\n")
    assert "looks like lists" in fdsm(*fit, "padded.csv").err
