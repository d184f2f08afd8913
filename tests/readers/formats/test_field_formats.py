"""The formats of microbiologists, pollsters and statisticians. One table of counts is written in each."""

import gzip
import io
import json
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.formats.test_formats import workbook
from tests.readers.pairs import pairs_of, read, read_pairs, refusal, written

COUNTS = pd.DataFrame([[9, 0, 4], [0, 7, 2]], ["gut", "skin"], ["Otu1", "Otu2", "Otu3"])


def present(counts, least=1):
    return {pair for pair, count in counts.stack().items() if count >= least}


def long(counts):
    rows = [(user, item, int(counts.loc[user, item])) for user, item in sorted(present(counts))]
    return pd.DataFrame(rows, columns=["user", "item", "rating"])


def biom_json(counts, form="sparse", **changes):
    cells = counts.T.to_numpy()
    sparse = [[*place, int(cells[tuple(place)])] for place in np.argwhere(cells).tolist()]
    document = {
        "rows": [{"id": name, "metadata": {"taxonomy": ["Bacteria", name]}} for name in counts.columns],
        "columns": [{"id": name, "metadata": None} for name in counts.index],
        "data": sparse if form == "sparse" else cells.tolist(),
        "format": "Biological Observation Matrix 1.0.0",
        "matrix_type": form,
        "shape": cells.shape,
    }
    return json.dumps(document | changes, indent=None if form == "sparse" else 1).encode()


def biom_hdf5(counts):
    h5py = pytest.importorskip("h5py")
    cells = counts.T.to_numpy()
    with h5py.File(data := io.BytesIO(), "w") as file:
        file["observation/ids"], file["sample/ids"] = list(counts.columns), list(counts.index)
        file["observation/metadata/taxonomy"] = [["Bacteria", name] for name in counts.columns]
        file["observation/matrix/indptr"] = np.append(0, np.count_nonzero(cells, axis=1).cumsum())
        file["observation/matrix/indices"] = cells.nonzero()[1]
        file["observation/matrix/data"] = cells[cells.nonzero()].astype(float)
    return data.getvalue()


def qiime_artifact(counts):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("0a1b/metadata.yaml", "type: FeatureTable[Frequency]\n")
        archive.writestr("0a1b/data/feature-table.biom", biom_hdf5(counts))
    return data.getvalue()


def mothur(counts, label="0.03", header=True):
    lines = [["label", "Group", "numOtus", *counts.columns]] if header else []
    lines += [[label, name, len(row), *row] for name, row in counts.iterrows()]
    return "".join("".join(f"{cell}\t" for cell in line) + "\n" for line in lines).encode()


def maf(counts):
    rows = [f"{item}\t0\t{count}\t{user}\n" for user, item, count in long(counts).to_numpy()]
    comments = "#version 2.4\n#samples a,b,c,d\n## Oncotator v1 | x\n"
    return f"{comments}Hugo_Symbol\tEntrez_Gene_Id\tscore\tTumor_Sample_Barcode\n{''.join(rows)}".encode()


def arff(counts, row="'{}', '{}' ,{} % a comment"):
    head = (
        "% made up\n@RELATION r\n\n@attribute 'user' string\n@attribute item string\n@attribute rating real\n"
    )
    return f"{head}@DATA\n" + "".join(row.format(*cells) + "\n" for cells in long(counts).to_numpy())


def stata(counts, version):
    long(counts).to_stata(data := io.BytesIO(), write_index=False, version=version)
    return data.getvalue()


def spss(counts, folder, **options):
    pytest.importorskip("pyreadstat").write_sav(long(counts), str(folder / "a.sav"), **options)
    return (folder / "a.sav").read_bytes()


def r_file(content, folder):
    rdata = pytest.importorskip("rdata")

    def plain(frame):
        """rdata cannot write the strings of pandas 3."""
        if not isinstance(frame, pd.DataFrame):
            return frame
        frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude=["number", "category", bool]), object))
        return frame.set_axis(frame.index.astype(object)) if frame.index.dtype.kind == "O" else frame

    if isinstance(content, dict):
        rdata.write_rda(folder / "a", {name: plain(content[name]) for name in content}, compression=None)
    else:
        rdata.write_rds(folder / "a", plain(content), compression=None)
    return (folder / "a").read_bytes()


WRITERS = {
    "sparse BIOM": lambda counts, _: biom_json(counts),
    "dense BIOM": lambda counts, _: biom_json(counts, "dense"),
    "BIOM in HDF5": lambda counts, _: biom_hdf5(counts),
    "QIIME 2": lambda counts, _: qiime_artifact(counts),
    "mothur": lambda counts, _: mothur(counts),
    "MAF": lambda counts, _: maf(counts),
    "ARFF": lambda counts, _: arff(counts).encode(),
    "sparse ARFF": lambda counts, _: arff(counts, '{{0 "{}", 1 "{}",2 {}}}').encode(),
    "Stata 10": lambda counts, _: stata(counts, 114),
    "Stata 14": lambda counts, _: stata(counts, 118),
    "SPSS": spss,
    "R": lambda counts, folder: r_file(long(counts), folder),
}


@st.composite
def tables(draw):
    def names(*choices):
        return draw(st.lists(st.sampled_from(choices), min_size=2, unique=True))

    users, items = names("gut", "007", "NA", "left palm", "côte"), names("Otu1", "12", "a,b", "E. coli", "é")
    row = st.lists(st.sampled_from([0, 0, 1, 5, 40]), min_size=len(items), max_size=len(items))
    counts = pd.DataFrame([draw(row) for _ in users], users, items)
    counts.iloc[0, :2] = 7
    return counts


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=6)
@given(counts=tables(), pack=st.sampled_from([bytes, gzip.compress]), least=st.sampled_from([None, 5]))
def test_counts_are_read_back_as_samples_by_species(kind, counts, pack, least, tmp_path_factory):
    data = pack(WRITERS[kind](counts, tmp_path_factory.getbasetemp()))
    assert read_pairs(io.BytesIO(data), min_rating=least) == present(counts, least or 1)


@pytest.mark.parametrize("kind", ["sparse BIOM", "BIOM in HDF5", "Stata 10", "Stata 14", "SPSS", "R"])
def test_a_file_that_is_cut_off_is_refused(kind, tmp_path):
    whole = WRITERS[kind](COUNTS, tmp_path)
    for end in len(whole) // 3, len(whole) * 3 // 4, len(whole) - 9:
        assert refusal(io.BytesIO(whole[:end])).startswith("the open file")


@pytest.mark.parametrize(
    ("kind", "package"), [("BIOM in HDF5", "h5py"), ("SPSS", "pyreadstat"), ("R", "rdata.parser")]
)
def test_a_missing_extra_is_named(kind, package, tmp_path, monkeypatch):
    data = WRITERS[kind](COUNTS, tmp_path)
    monkeypatch.setitem(sys.modules, package, None)
    assert "pip install '.[formats]'. Or convert the file with" in refusal(io.BytesIO(data))


@pytest.mark.parametrize("write", [biom_json, biom_hdf5])
def test_the_metadata_of_biom_are_columns(write):
    pairs = read_pairs(io.BytesIO(write(COUNTS)), item_col="taxonomy", layout="matrix")
    assert pairs == {(sample, f"Bacteria; {otu}") for sample, otu in present(COUNTS)}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"data": [[3, 0, 1]]}, "outside its shape"),
        ({"shape": [2, 3]}, "not the shape that it states"),
        ({"columns": [{"id": "a"}, {"id": "a"}]}, "the id 'a' twice"),
        ({"data": [[0, 0, None]]}, "not a number"),
    ],
)
def test_a_faulty_biom_table_is_refused(changes, cause):
    assert cause in refusal(io.BytesIO(biom_json(COUNTS, **changes)))


def test_hdf5_data_in_another_file_is_not_read(save):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := save(biom_hdf5(COUNTS), "a.biom"), "r+") as file:
        file.create_dataset("sample/metadata/x", (2,), "S1", external=[(str(save("ab", "other")), 0, 2)])
    assert "not stored in the file" in refusal(path)


@pytest.mark.parametrize("repeats_header", [True, False])
def test_only_one_label_of_mothur_is_read(save, caplog, repeats_header):
    coarse = COUNTS.iloc[:, :2] + 1
    path = save(mothur(COUNTS, "unique") + mothur(coarse, "0.03", repeats_header))
    assert read_pairs(path, sheet="0.03") == read_pairs(path, sheet=2) == present(coarse)
    assert not caplog.text
    assert read_pairs(path, layout="matrix", user_col="Group") == present(COUNTS)
    assert "It also has '0.03'; --sheet" in caplog.text
    assert "line 3" in refusal(save(mothur(COUNTS)[:-4]))


def test_the_columns_of_mothur_are_known_in_a_frame_unless_it_is_melted():
    frame = pd.read_table(io.BytesIO(mothur(COUNTS))).iloc[:, :-1]
    assert read_pairs(frame) == read_pairs(frame, layout="matrix") == present(COUNTS)
    melted = frame.melt(["label", "Group", "numOtus"], var_name="OTU").query("value > 0").assign(site="x")
    assert read_pairs(melted, user_col="Group", item_col="OTU") == present(COUNTS)


def test_the_tags_of_the_web_of_science_are_known_in_any_table(save):
    frame = pd.DataFrame({"PT": "J", "AU": ["Doe, A", "Roe, B"], "DE": ["peat", "moss"], "UT": ["W1", "W2"]})
    for source in (
        frame,
        save(frame.to_csv(index=False)),
        save(frame.to_csv(index=False, sep="\t", quoting=1)),
    ):
        assert read_pairs(source) == written("W1:peat W2:moss")


def test_the_tags_of_the_web_of_science_are_known_on_spark(spark):
    frame = spark.createDataFrame(
        [("J", "t", "peat", "W1"), ("J", "t", "moss", "W2")], ["PT", "TI", "DE", "UT"]
    )
    assert read_pairs(frame) == written("W1:peat W2:moss")


def test_a_quote_in_a_title_of_the_web_of_science_swallows_no_record(save):
    rows = ['"Big" data\tpeat\tW1', '"Open\tmoss\tW2', 'Closed"\t"x"y\tW3', '"As, Excel"\t"fire"\tW4']
    path = save("PT\tTI\tDE\tUT\n" + "".join(f"J\t{row}\t\n".replace("W", "WOS ") for row in rows))
    assert read_pairs(path) == {("WOS 1", "peat"), ("WOS 2", "moss"), ("WOS 3", '"x"y'), ("WOS 4", "fire")}


QUALTRICS = [
    ["StartDate", "ResponseId", "Q1"],
    ["Start Date", "Response ID", "Which drink,\nif any?"],
    ['{"ImportId":"startDate"}', '{"ImportId":"_recordId"}', '{"ImportId":"QID1"}'],
]
ANSWERS = [["2020-01-01", "R_1", "tea"], ["2020-01-02", "R_2", "milk"]]


@pytest.mark.parametrize(
    "header", [QUALTRICS, QUALTRICS[:2], [QUALTRICS[0], ["Startdatum", "Antwort-ID", "?"]]]
)
def test_the_further_header_rows_of_qualtrics_are_no_answers(save, tmp_path, header):
    frame = pd.DataFrame(header + ANSWERS)
    tabs = frame.to_csv(header=False, index=False, sep="\t").encode("utf-16")
    sheet = workbook(tmp_path / "a.xlsx", Sheet0=header + ANSWERS)
    commas = save(frame.to_csv(header=False, index=False))
    for source in commas, save(tabs, "a.tsv"), sheet, pd.read_csv(commas):
        assert read_pairs(source, item_col="Q1") == written("R_1:tea R_2:milk")


def test_the_older_format_of_qualtrics(save):
    text = 'V1,V2,Q1_1,Q1_2,\nResponseID,IPAddress,"Drinks\n-tea",Drinks-milk,\nR_1,x,1,0,\nR_2,y,1,1,\n'
    assert read_pairs(save(text), layout="matrix") == written("R_1:Q1_1 R_2:Q1_1 R_2:Q1_2")
    assert "line 6" in refusal(save(text + "R_3,z,1,1,,1\n"), layout="matrix")


def test_the_two_header_rows_of_surveymonkey_are_joined(save):
    text = "Respondent ID,Collector ID,Sides?,,Age\n,,Peas,Corn,Response\n901,5,1,0,0\n902,5,1,1,1\n"
    for source in save(text), pd.read_csv(io.StringIO(text)):
        assert read_pairs(source, layout="matrix") == {
            ("901", "Sides? - Peas"),
            *(("902", name) for name in ("Sides? - Peas", "Sides? - Corn", "Age")),
        }


def test_the_options_of_one_question_are_offered_for_a_matrix(save, caplog):
    text = "Respondent ID,Hungry?,Sides?,\n,Response,Peas,Corn\n901,Yes,Peas,\n902,Yes,Peas,Corn\n"
    frame = pd.read_csv(io.StringIO(text))
    for source in save(text), frame, save(frame.to_csv(index=False), "again.csv"):
        caplog.clear()
        assert ("901", "Hungry?") in read_pairs(source, layout="matrix")
        (advice,) = re.findall(r"--columns (\d+:\d+)", caplog.text)
        caplog.clear()
        items = {item for _, item in read_pairs(source, layout="matrix", columns=[advice])}
        assert (items, caplog.text) == ({"Sides? - Peas", "Sides? - Corn"}, "")


def test_a_table_with_one_header_row_is_no_survey(save):
    assert read_pairs(save("ResponseId,item\nfirst one,a\nR_2,b\n")) == {("first one", "a"), ("R_2", "b")}


def test_a_sparse_row_of_arff_leaves_out_zeros_and_first_values(save):
    head = "@relation r\n@attribute user {ann,bo}\n@attribute 'it\\'s' {0,1}\n@attribute rye numeric\n@data\n"
    assert read_pairs(save(head + "{1 1}\n{0 bo, 2 3}, {5}\n"), layout="matrix") == written("ann:it's bo:rye")
    assert "line 7: '{3 1}' is not a row of ARFF" in refusal(save(head + "{1 1}\n{3 1}\n"))
    assert 'line 7, column "it\'s": the item id is missing' in refusal(save(head + "ann,1,1\nbo,?,1\n"))


def test_labelled_values_keep_their_numbers_and_get_a_column_of_labels(tmp_path):
    frame = pd.DataFrame({"user": [1, 1, 2], "item": [1, 2, 1]})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"item": {1: "tea"}})
    assert read_pairs(tmp_path / "a.dta") == written("1:1 1:2 2:1")
    assert read_pairs(tmp_path / "a.dta", item_col="item_label") == written("1:tea 1:2 2:tea")
    data = spss(COUNTS, tmp_path, variable_value_labels={"rating": {9: "many"}})
    assert ("gut", "many") in read_pairs(io.BytesIO(data), item_col="rating_label", min_rating=4)


def test_a_workspace_of_r_gives_its_largest_table_and_names_the_others(save, tmp_path, caplog):
    pairs = pd.DataFrame({"user": [1, 1], "item": pd.Categorical(["b", "a"])})
    path = save(r_file({"n": 3, "study": {"pairs": pairs}, "counts": COUNTS}, tmp_path))
    assert read_pairs(path, layout="matrix") == present(COUNTS)
    assert "It also has 'study$pairs'" in caplog.text
    assert read_pairs(path, sheet="study$pairs") == written("1:a 1:b")
    assert "no data frame or matrix" in refusal(save(r_file([1, 2], tmp_path)))


def r_text(value):
    """Serialise as R's ``saveRDS(ascii = TRUE)``. A tuple is a value, or None for S4, and its attributes."""
    value, attributes = value if isinstance(value, tuple) else (value, {})
    if isinstance(value, dict):
        value, attributes = list(value.values()), attributes | {"names": list(value)}
    if value is None:
        kind, body = 25, []
    elif isinstance(value[0], str):
        kind, body = 16, [len(value), *(f"262153\n{len(text)}\n{text}" for text in value)]
    elif isinstance(value[0], int):
        kind, body = 13, [len(value), *value]
    else:
        kind, body = 19, [len(value), *map(r_text, value)]
    tail = [f"1026\n1\n262153\n{len(key)}\n{key}\n{r_text(entry)}" for key, entry in attributes.items()]
    return "\n".join(map(str, [kind + 512, *body, *tail, 254] if tail else [kind, *body]))


def r_pairs(value):
    pytest.importorskip("rdata")
    return read_pairs(io.BytesIO(f"A\n2\n262658\n131840\n{r_text(value)}\n".encode()))


def test_the_transactions_of_arules_are_baskets():
    cells = None, {"i": [0, 2, 1], "p": [0, 2, 3], "Dim": [3, 2], "class": ["ngCMatrix"]}
    slots = {"data": cells, "itemInfo": {"labels": ["tea", "jam", "rye"]}, "class": ["transactions"]}
    assert r_pairs((None, slots)) == written("1:tea 1:rye 2:jam")


def test_a_list_of_vectors_is_baskets():
    assert r_pairs({"ann": ["tea", "jam"], "bo": ["tea", "rye"]}) == written("ann:tea ann:jam bo:tea bo:rye")
    assert r_pairs([["tea", "jam"], ["rye"]]) == written("1:tea 1:jam 2:rye")


def test_the_unmarked_strings_of_an_old_r_file_are_read_in_the_given_encoding(save):
    pytest.importorskip("rdata")
    baskets = r_text({"ann": ["tea", "cafe"], "bo": ["tea"]}).replace("262153\n4\ncafe", "9\n4\ncaf\\351")
    path = save(f"A\n2\n262658\n131840\n{baskets}\n")
    assert "--encoding" in refusal(path)
    assert read_pairs(path, encoding="windows-1252") == written("ann:tea ann:café bo:tea")


def test_only_the_yeas_of_a_rollcall_object_are_edges():
    votes = [1, 6, 9, 2, 1, 0], {"dim": [2, 3], "dimnames": [["ann", "bo"], ["a", "b", "c"]]}
    record = {"votes": votes, "codes": {"nay": [4, 5, 6], "yea": [1, 2, 3]}}
    assert r_pairs((record, {"class": ["rollcall"]})) == written("ann:a bo:b ann:c")


def test_a_matrix_is_taken_from_the_sheet_with_counts_unless_another_is_named(tmp_path, caplog):
    traits = [["", "height", "seed"], *([f"sp{number}", 1.5, 2.25] for number in range(9))]
    species = [["", *COUNTS.columns], *([name, *row] for name, row in COUNTS.iterrows())]
    path = workbook(tmp_path / "a.xlsx", traits=traits, species=species)
    for sheet in "Species", 2, "2":
        assert read_pairs(path, layout="matrix", sheet=sheet) == present(COUNTS)
    assert not caplog.text
    assert pairs_of(read(path, layout="matrix")) == present(COUNTS)
    assert "It also has 'traits'; --sheet" in caplog.text
    assert "It has 'traits', 'species'" in refusal(path, sheet=3)


def test_sheets_that_are_equally_likely_stop_the_reading_with_a_command_for_each(tmp_path):
    rows = [["user", "item"], [1, "a"], [1, "b"]]
    path = workbook(tmp_path / "a.xlsx", notes=[["a", "b"]] * 9, May=rows, June=[*rows, [2, "a"]])
    message = refusal(path)
    assert re.findall(r"--sheet (\w+)", message) == ["June", "May"]
    assert "| user  item" in message
    assert read_pairs(path, sheet="May") == written("1:a 1:b")


def test_the_sheet_is_stored_with_a_run(tmp_path, fdsm):
    rows = [["user", "item"], [1, "a"], [1, "b"]]
    path = workbook(tmp_path / "a.xlsx", first=[*rows, [2, "a"]], second=rows)
    (tmp_path / "a.toml").write_text("sheet = 2\n")
    assert fdsm("ingest", path, "--out", tmp_path / "run", "--config", tmp_path / "a.toml").code == 0
    other = fdsm("ingest", path, "--out", tmp_path / "run", "--sheet", "first")
    assert "--sheet was 2 and is now first" in " ".join(other.err.split())


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("TY  - JOUR\nAU  - Doe, A\nER  - \n", "RIS"),
        ("PMID- 1\nTI  - On moss\n", "MEDLINE"),
        ("@article{doe,\n title={On moss}}\n", "BibTeX"),
        ("##maf version=1\na score=1\n", "multiple alignment"),
        ("HEADER RECORD*******LIBRARY HEADER RECORD", "SAS"),
        ("<!DOCTYPE html>\n<html></html>", "XML or HTML"),
        (b"\x89HDF\r\n\x1a\n\0", "no BIOM table"),
    ],
)
def test_other_formats_are_refused_by_name(save, content, name):
    assert name in refusal(save(content))
