"""Writing one result never harms another."""

import os
import shutil
import stat
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fdsmlib
from fdsmlib import recommend
from tests.graphs import edges_of, skewed, write_csv
from tests.store import logs

QUICK = {"samples": 5, "steps": 1, "report": False}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    fdsmlib.assess(edges_of(skewed(40, 16, 0.3)), folder / "A", **QUICK | {"report": True})
    fdsmlib.assess(edges_of(skewed(36, 14, 0.3, seed=1)), folder / "B", **QUICK)
    recommend.fit(write_csv(skewed(30, 10), folder / "edges.csv"), "cosine", folder / "M")
    fdsmlib.network.jaccard(folder / "edges.csv", out=folder / "T")
    (folder / "parts").mkdir()
    shutil.copy(folder / "edges.csv", folder / "parts")
    (folder / "link").symlink_to("A")
    return folder


@pytest.fixture(autouse=True)
def here(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "here", symlinks=True))


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("partners B --out A/scores --overwrite", "lies inside the run"),
        ("partners B --out link/scores --overwrite", "lies inside the run"),
        ("partners B --out A/truth", "lies inside the run"),
        ("partners B --out A/scores/deeper/still", "lies inside the run"),
        ("partners B --out A --overwrite", "holds a run"),
        ("partners B --out M/items --overwrite", "lies inside the model"),
        ("compare A B --out A/edges --overwrite", "lies inside the run"),
        ("graph pagerank A --out A/edges --overwrite", "lies inside the run"),
        ("graph pagerank T --out T --overwrite", "which is an input"),
        ("graph pagerank edges.csv --nodes T --out T --overwrite", "which is an input"),
        ("graph components parts --to parts/edges.csv", "which is an input"),
        ("graph components parts --to parts/new.csv", "which is an input"),
        ("graph components parts/*.csv --to parts/edges.csv", "which is an input"),
        ("metapath --relation U:I=T --path UIU --out T --overwrite", "which is an input"),
        ("recommend top M --out M/neighbours --overwrite", "lies inside the model"),
        ("recommend predict M T --out T --overwrite", "which is an input"),
        ("recommend fit edges.csv --model popularity --out A/model", "lies inside the run"),
        ("recommend fit edges.csv --model popularity --out A --overwrite", "holds a run"),
        ("recommend fit M/ratings --model popularity --out M --overwrite", "which is an input"),
        ("recommend write-okapi M --ratings --to M/ratings/lines.csv", "part of the model"),
        ("recommend compare edges.csv --plot A/report.html", "part of the run"),
        ("run edges.csv --out A/scores --overwrite", "lies inside the run"),
        ("run edges.csv --out M --overwrite", "holds a model"),
        ("run edges.csv --out T --overwrite", "is a Delta table"),
        ("run parts --out parts/run", "which is an input"),
        ("run A/edges --out A --max-user-degree 5 --overwrite", "which is an input"),
        ("report B --to A/report.html", "part of the run"),
        ("report B --to B/run/_delta_log/00000000000000000000.json", "part of the run"),
        ("export B scores --to A/scores/more.parquet", "part of the run"),
    ],
)
def test_an_output_inside_a_run_or_a_model_or_an_input_is_refused(fdsm, command, said):
    before = contents()
    done = fdsm(*command.split())
    assert (done.code, said in done.err) == (2, True), done.err
    assert contents() == before


def test_a_data_file_of_a_table_is_not_replaced(fdsm):
    assert "is a data file" in fdsm("export", "A", "scores", "--to", next(Path("T").glob("*.parquet"))).err


def test_a_file_of_ones_own_may_lie_in_a_runs_folder(fdsm):
    assert fdsm("backbone", "A", "--alpha", 0.9, "--correction", "none").code == 0
    for command in ("export A scores --to A/scores.csv", "graph pagerank A --to A/mine/ranks.csv") * 2:
        assert fdsm(*command.split()).code == 0
    assert fdsm("report", "A", "--to", "A/report.html").code == 0


def test_a_run_called_run_is_not_taken_for_the_record_of_the_folder_above(fdsm):
    Path("above").mkdir()
    shutil.move("B", "above/run")
    before = contents()
    assert "holds 'run'" in fdsm("run", "edges.csv", "--out", "above", "--samples", 5).err
    assert contents() == before


def test_replacing_a_table_deletes_only_files_that_its_log_names(fdsm):
    assert fdsm("partners", "A", "--out", "res").code == 0
    first = set(Path("res").glob("*.parquet"))
    assert fdsm("run", "edges.csv", "--out", "res/inner", "--samples", 5, "--no-report").code == 0
    shutil.copytree("T", "res/copy")
    Path(f"res/part-00000-{uuid.uuid4()}.parquet").write_bytes(b"mine")
    kept = {path for path in contents("res") if path not in first and path.suffix == ".parquet"}
    for _ in range(2):
        assert fdsm("partners", "B", "--out", "res", "--overwrite").code == 0
        logs.age(Path("res"), 24 * 8)
    assert kept <= contents("res").keys()
    assert not first & contents("res").keys()
    assert fdsm("similar", "res/inner", 3).code == 0


def test_files_of_the_user_survive_the_end_of_a_table_and_a_vacuum(fdsm):
    mine = [
        Path("A", name) for name in ("backbone/notes.txt", "sweep/a/b.parquet", "truth", "scores/x/y.txt")
    ]
    for path in mine:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    assert fdsm("run", "edges.csv", "--out", "A", "--samples", 5, "--no-report", "--overwrite").code == 0
    assert fdsm("vacuum", "A").code == 0
    assert all(path.read_text() == "mine" for path in mine)
    assert list(Path("A/backbone").iterdir()) == mine[:1]


def test_threads_export_two_runs_into_one_folder():
    runs = [fdsmlib.open_run(name) for name in "AB"]
    for number, run in enumerate(runs):
        run.export("scores", f"{number}.csv")

    def export(number):
        for _ in range(15):
            runs[number % 2].export("scores", f"out/{number}.csv")
            assert Path(f"out/{number}.csv").read_text() == Path(f"{number % 2}.csv").read_text()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(export, range(4)))
    assert len(os.listdir("out")) == 4


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("export A scores --to", "out.csv"),
        ("export A scores --to", "out.xlsx"),
        ("report A --to", "out.html"),
    ],
)
def test_a_replaced_file_keeps_its_mode(fdsm, command, name, mode):
    Path(name).touch()
    Path(name).chmod(mode)
    assert fdsm(*command.split(), name).code == 0
    assert (stat.S_IMODE(Path(name).stat().st_mode), Path(name).stat().st_size > 0) == (mode, True)


def test_a_private_report_stays_private_and_a_new_file_follows_the_umask(fdsm):
    Path("A/report.html").chmod(0o600)
    assert fdsm("run", "edges.csv", "--out", "A", "--samples", 5, "--overwrite", "--to", "new.csv").code == 0
    Path("plain").touch()
    assert stat.S_IMODE(Path("A/report.html").stat().st_mode) == 0o600
    assert Path("new.csv").stat().st_mode == Path("plain").stat().st_mode
