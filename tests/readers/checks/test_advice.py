"""A doubtful table is read rightly, or its message names an option that leads to the right graph."""

import numpy as np
import pandas as pd
import pytest

from tests.readers.pairs import advice, advised, pairs_of, read, read_pairs, refusal, text, written

M, B = {"layout": "matrix"}, {"layout": "baskets"}
SITES = "n:oak n:yew s:elm s:yew e:oak e:elm w:elm"
BASKETS = "1:tea 1:jam 1:rye 2:tea 2:jam 3:rye 4:jam 4:oil"
COUNTS = {"n": (3, 0, 1), "s": (0, 12, 1), "e": (5, 2, 0), "w": (0, 7, 0)}


def long(header, line, yes=None, no="0"):
    cells = (
        (site, tree, n)
        for site, row in COUNTS.items()
        for tree, n in zip(("oak", "elm", "yew"), row, strict=True)
    )
    return " / ".join(
        [header, *(line.format(site, tree, (yes or n) if n else no) for site, tree, n in cells)]
    )


def wide(header, before=(), after=(), cell=str):
    rows = (
        [site, *before[at : at + 1], *map(cell, row), *after[at : at + 1]]
        for at, (site, row) in enumerate(COUNTS.items())
    )
    return " / ".join([header, *(",".join(map(str, row)) for row in rows)])


def marks(yes, no):
    return wide("site,oak,elm,yew", cell=lambda count: yes if count else no)


READ_RIGHTLY = [
    (wide("site,oak,elm,yew,Remarks", after=("checked",) * 4), {"layout": "matrix"}, SITES),
    (long("Standort;Art;Anzahl", "{};{};{}"), {}, SITES),
    (long("kde,co,kolik", "{},{},{}"), {}, SITES),
    (long("row,variable,value", "{},{},{}", no="NA"), {}, SITES),
    (long("Count,Taxon,Year,Station", "{2},{1},2020,{0}"), {}, SITES),
    (long("eventID,scientificName,occurrenceStatus", "{},{},{}", "PRESENT", "ABSENT"), {}, SITES),
    (long("site,order,family,species,n_individuals", "{},Fagales,Fagaceae,{},{}"), {}, SITES),
    (long("a,b,c,d", "{},{},{},1"), {"rating_col": "c"}, SITES),
    (long("member,bill,vote", "{},{},{}", "Yea", "Nay"), {}, SITES),
    (long("mois,année,parcelle,espèce,effectif", "mai,2020,{},{},{}"), {}, SITES),
    (wide("site,Summe,oak,elm,yew", before=(4, 13, 7, 7)), M, SITES),
    (wide("site,oak,elm,yew,Total N,No. of species", after=("4,2", "13,2", "7,2", "7,1")), M, SITES),
    (wide("site,oak,elm,yew") + " / Grand Total,8,21,2", M, SITES),
    (wide("site,oak,elm,yew,yhteensä", after=(2, 2, 2, 1), cell=lambda count: min(count, 1)), M, SITES),
    (
        wide(
            "site,Habitat,oak,elm,yew,Notes",
            before=("bog", "fen", "bog", "fen"),
            after=("", "wet day", "", ""),
        ),
        M,
        SITES,
    ),
    (long("site,species,count,present", "{0},{1},{2},{2}"), {}, SITES),
    (wide("site,oak,elm,yew", cell="{}%".format), M, SITES),
    ("paper,tags,count / 1,tea;jam;rye,0 / 2,tea;jam,4 / 3,rye,0 / 4,jam;oil,1", {}, BASKETS),
    (",0,1 / 0,11,12 / 1,12,", B, "1:11 1:12 2:12"),
    ("#make.py\n# GMT Mon Jan  1\n# \n1 tea jam / 2 tea", {"layout": "adjacency"}, "1:tea 1:jam 2:tea"),
    ("Bee,Flower / a,x, / a,y, / b,x,", {"header": True}, "a:x a:y b:x"),
    (marks("✓", ""), M, SITES),
    (marks("P", "A"), M, SITES),
    (marks("+", "-"), M, SITES),
    (marks("X", "0"), M, SITES),
    (marks("1", "NA"), M, SITES),
    ("T1\tT2\tT3 / g\t1\t1\t / h\t1\t\t", M, "g:T1 g:T2 h:T1"),
    ('"tea;jam;rye" / "tea;jam" / "rye" / "jam;oil"', B, BASKETS),
    ("n,V1,V2,V3 / 3,tea,jam,rye / 2,tea,jam, / 1,rye,, / 2,jam,oil,", B, BASKETS),
    (",0,1,2 / 0,tea,jam,rye / 1,tea,jam, / 2,rye,, / 3,jam,oil,", B, BASKETS),
    ("501,tea,jam,rye / 502,tea,jam / 507,rye / 509,jam,oil", B, BASKETS),
    ("tea,jam,rye / tea,jam,None / rye,None,None / jam,oil,None", B, BASKETS),
    (
        'order,items / 1,"[""tea"",""jam"",""rye""]" / 2,"[""tea"",""jam""]" / 3,"[""rye""]" / '
        '4,"[""jam"",""oil""]"',
        {},
        BASKETS,
    ),
    ('TID,Products / 1,"tea, jam, rye" / 2,"tea, jam" / 3,rye / 4,"jam, oil"', {}, BASKETS),
]


@pytest.mark.parametrize(("rows", "options", "pairs"), READ_RIGHTLY)
def test_a_table_is_read_rightly(rows, options, pairs):
    assert read_pairs(text(rows), **options) == written(pairs)


@pytest.mark.parametrize(
    ("rows", "options", "pairs"),
    [
        (wide(",oak,elm,yew"), {}, SITES),
        (wide("Locality,oak,elm,yew"), {}, SITES),
        (marks("x", ""), {}, SITES),
        (wide("site,oak,elm,yew", cell=lambda count: {0: "", 1: "r", 2: "+"}.get(count, "2m")), M, SITES),
        (wide("site,oak,elm,yew", cell=lambda count: {0: "0", 12: "r"}.get(count, "1")), M, SITES),
        (
            wide(
                "site,oak,elm,yew",
                cell=lambda count: {0: "", 3: "Nonsense", 7: "Splice"}.get(count, "Missense"),
            ),
            M,
            SITES,
        ),
        (wide("site,oak,elm,yew").replace("w,0", "w,NA"), M, SITES),
        (wide("site,oak,elm,yew,Total", after=(9, 19, 9, 9)), M, SITES),
        ("tea,jam,rye / tea,jam, / rye,, / jam,oil,", {}, BASKETS),
        ("Item(s),Item 1,Item 2,Item 3 / 3,tea,jam,rye / 2,tea,jam, / 1,rye,, / 2,jam,oil,", {}, BASKETS),
        (marks("Yea", "Not Voting"), M, SITES),
        ("id,doi,keyword / 1,d1,tea / 2,,jam / 3,d3,tea", {}, "1:tea 2:jam 3:tea"),
        ("0,1,2 / tea,jam,rye / tea,jam, / rye,, / jam,oil,", {}, BASKETS),
        ("order,first,second,third / 1,tea,jam,rye / 2,tea,jam, / 3,rye,, / 4,jam,oil,", {}, BASKETS),
        ("tea,jam,rye,oil / 1,1,1,0 / 1,1,0,0 / 0,0,1,0 / 0,1,0,1", B, BASKETS),
        ("client,receipt,sku / ann,1,tea / ann,1,jam / ,2,tea / ann,3,tea", {}, "1:tea 1:jam 2:tea 3:tea"),
        (long("a,b,c", "{},{},{}", "oui", "non").replace(" / w,oak,non", ""), {}, SITES),
        (long("member,bill,position", "{},{},{}", "Yea", "Not Voting"), {}, SITES),
        (long("member,bill,x", "{},{},{}", "1", "-1"), {}, SITES),
        (long("member,bill,cast_code", "{},{},{}", "1", "6").replace("w,oak,6", "w,oak,0"), {}, SITES),
        (long("member,bill,vote", "{},{},{}", "yes", "no").replace("w,oak,no", "w,oak,abstain"), {}, SITES),
        ("site,oak,Depth,elm,yew / n,3,8,0,1 / s,0,4,12,1 / e,5,2,2,0 / w,0,9,7,0", M, SITES),
        (
            "clade,p,q / k__A,3,4 / k__A|s__b,1,4 / k__A|s__c,2,0 / k__A|s__c|t__1,2,0",
            M,
            "k__A|s__b:p k__A|s__b:q k__A|s__c:p",
        ),
        ("movie,title,genres / 1,A,tea|jam|rye / 2,B,tea|jam / 3,C,rye / 4,D,jam|oil", {}, BASKETS),
        (marks("1", "-1"), M, SITES),
        (marks("1", "6"), M, SITES),
        (wide("site,Leveys,oak,elm,yew", before=(61.2, 61.9, 60.0, 62.4)), M, SITES),
        (wide("site,Trap nights,oak,elm,yew", before=(140, 90, 310, 200)), M, SITES),
        (wide("site,oak,elm,yew,Elevation (m)", after=(3, 0, 8, 12)), M, SITES),
        (wide("site,Year,pH,oak,elm,yew", before=("2020,6", "2021,7", "2020,5", "2021,6")), M, SITES),
        (wide("site,oak,elm,yew,celkem", after=(4, 13, 7, 7)), M, SITES),
        (wide("site,oak,elm,yew") + " / Depth,12,40,33", M, SITES),
        (wide("site,oak,elm,yew") + " / Mean,2,5.25,0.5", M, SITES),
        ("2020-01-01,tea,jam,rye / 2020-01-01,tea,jam / 2020-01-02,rye / 2020-01-03,jam,oil", B, BASKETS),
        ("order,item / 1,tea;jam;rye / 2,tea;jam / 3,rye / 4,jam / 4,oil", {}, BASKETS),
        ("authors,paper / tea;jam;rye,1 / tea;jam,2 / rye,3 / jam;oil,4", {}, BASKETS),
    ],
)
def test_the_advice_of_an_error_leads_to_the_right_graph(rows, options, pairs):
    message = refusal(text(rows), **options)
    assert read_pairs(text(rows), **options | advised(message)) == written(pairs)


@pytest.mark.parametrize(
    ("rows", "options", "pairs"),
    [
        (long("user,item,rating", "{},{},{}").replace(" / w,oak,0", ""), {}, SITES),
        ("customer,order,item / a,1,tea / a,1,jam / a,2,tea", {}, "1:tea 1:jam 2:tea"),
        ("species,site / oak,n / elm,n / oak,s", {}, "n:oak n:elm s:oak"),
        ("order,tags / 1,tea|jam|rye / 2,tea|jam / 3,rye / 4,jam|oil / 5,", {}, BASKETS),
        ("user,event,item / a,view,tea / a,buy,jam / b,buy,tea / b,view,rye", {}, "a:jam b:tea"),
    ],
)
def test_the_advice_of_a_warning_leads_to_the_right_graph_and_ends_it(rows, options, pairs):
    (doubt,) = read(text(rows), **options).summary.doubts
    edges = read(text(rows), **options | advised(doubt))
    assert (pairs_of(edges), edges.summary.doubts) == (written(pairs), [])


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("user,item,rating,timestamp / 1,1,4,99 / 1,2,5,98 / 2,1,3,97", {}),
        (",a,b,c / 0,1,1,4 / 1,1,2,5 / 2,2,1,3 / 3,2,3,3", {}),
        ('paper,author / 1,"Doe, Jo" / 1,"Roe, Al" / 2,"Doe, Al" / 2,"Roe, Al"', {}),
        ("sample,taxon / 1,k__A;p__B / 1,k__A;p__C;c__D / 2,k__A;p__B / 2,k__E", {}),
        ("reviewerID,reviewerName,asin / 1,Jo,a / 1,Jo,b / 2,Al,a", {}),
        ("order,item,position,reordered / 1,a,1,0 / 1,b,2,1 / 2,a,1,1 / 3,c,1,0", {}),
        (wide("site,oak,elm,yew"), M),
        (wide("site,oak,elm,yew", cell=lambda count: count / 7), M),
        ("site,Otu1,Otu2,Otu3 / a,900,0,1 / b,700,2,0 / c,800,0,0", M),
        ("basket,date,Total,salt / 1,1,0,1 / 2,1,1,0", M),
        (" / ".join(["user,item,sex", *(f"{n % 2},{n % 3},{'fm'[n // 6]}" for n in range(12))]), {}),
        ("1 2 / 2 3 / 3 1 4", B),
        ("NA,K / K,NA / Cl", B),
    ],
)
def test_a_clean_table_gives_no_warning(rows, options):
    assert read(text(rows), **options).summary.doubts == []


def test_zeros_stay_if_the_user_asks_for_them():
    rows = long("site,species,count", "{},{},{}")
    assert len(read_pairs(text(rows), min_rating=0)) == len(read_pairs(text(rows), where="count >= 0")) == 12


def test_a_column_that_the_user_names_is_an_item_without_a_word():
    edges = read(text(wide("site,oak,elm,yew,Total", after=(4, 13, 7, 7))), columns="oak:yew,Total", **M)
    assert (edges.graph.n_items, edges.summary.doubts) == (4, [])


@pytest.mark.parametrize("name", ["All", "Kaikki"])
def test_the_margins_of_a_crosstab_are_left_out(name):
    rows = pd.DataFrame(sorted(written(BASKETS)), columns=["order", "item"])
    frame = pd.crosstab(rows["order"], rows["item"], margins=True, margins_name=name)
    assert read_pairs(frame, **M) == written(BASKETS)


@pytest.mark.parametrize("is_in_rows", [False, True])
@pytest.mark.parametrize("has_total", [False, True])
def test_subtotals_are_named_wherever_they_stand(is_in_rows, has_total):
    counts = np.random.default_rng(1).poisson(1.2, (20, 9))
    plain = pd.DataFrame(counts, [f"plot{row}" for row in range(20)], list("abcdefghi"))
    frame = plain.assign(Total=counts.sum(axis=1)) if has_total else plain.copy()
    frame.insert(3, "grasses", counts[:, :3].sum(axis=1))
    frame.insert(5, "herbs", counts[:, 4:8].sum(axis=1))
    plain, frame = ((table.T if is_in_rows else table).rename_axis("name") for table in (plain, frame))
    message = refusal(text(frame.to_csv()), **M)
    assert read_pairs(text(frame.to_csv()), **M | advised(message)) == read_pairs(plain, **M)


@pytest.mark.parametrize("shape", [(30_000, 4), (5000, 8), (12, 3000), (300, 300)])
def test_counts_that_add_up_by_chance_are_no_subtotals(shape):
    generator = np.random.default_rng(2)
    counts = generator.poisson(generator.lognormal(0, 1, (shape[0], 1)), shape)
    frame = pd.DataFrame(counts).add_prefix("taxon").rename("plot{}".format)
    assert read(frame, **M).summary.doubts == []


def test_a_frame_of_counts_does_not_pass_for_edges():
    assert "--layout matrix" in refusal(pd.DataFrame(COUNTS, ["oak", "elm", "yew"]).T)


def test_a_survey_has_a_column_for_each_option():
    rows = "Sides - Peas,Sides - None / Peas, / ,None / Peas,"
    assert read_pairs(text(rows), **M) == {
        ("1", "Sides - Peas"),
        ("2", "Sides - None"),
        ("3", "Sides - Peas"),
    }


def test_a_short_header_that_could_be_either_is_named():
    (doubt,) = read(text("north\tsouth\twest / oak\t1\t1\t / elm\t\t1\t"), **M).summary.doubts
    assert "ambiguous" in doubt


def test_edges_with_many_flags_are_no_matrix():
    rows = [[f"u{row // 3}", f"i{row % 4}", *(row >> bit % 3 & 1 for bit in range(9))] for row in range(12)]
    message = refusal(pd.DataFrame(rows, columns=["who", "what", *"abcdefghi"]))
    assert advised(message) == {"user_col": "who", "item_col": "what"}


def test_a_matrix_of_words_does_not_pass_for_edges():
    rows = "Hugo_Symbol,s1,s2,s3 / TP53,,Missense, / KRAS,Splice,,Missense / EGFR,,,Silent / ALK,Silent,,"
    assert "--layout matrix" in refusal(text(rows))


def test_the_numbers_beyond_a_column_of_text_stop_the_reading():
    frame = pd.DataFrame([[row * column % 3 for column in range(1, 13)] for row in range(1, 5)]).add_prefix(
        "sp"
    )
    message = refusal(frame.assign(use=["hay", "pasture"] * 2, manure=[0, 1, 2, 0]), **M)
    assert advised(message) == {"columns": ["sp0:sp11"]}


def test_a_frame_that_pandas_read_without_an_index_is_read_as_its_file():
    rows = ",oak,elm / 1,0,3 / 2,1,1 / 3,4,0"
    assert read_pairs(pd.read_csv(text(rows)), **M) == read_pairs(text(rows), **M)
    keyed = pd.read_csv(text("rownames,plot,year,oak,elm / 1,p,1,0,3 / 2,p,2,1,1 / 3,q,1,4,0"))
    assert read(keyed, user_col="plot+year", **M).item_ids.to_pylist() == ["elm", "oak"]


def test_lists_belong_to_their_rows_and_not_to_a_group():
    rows = "Timestamp,Age,Likes / 9:01,young,a;b / 9:02,old,b;c / 9:03,young,a;c"
    assert advised(refusal(text(rows), item_col="Likes", item_separator=";"))["user_col"] == "Timestamp"


def test_a_rare_zero_among_the_codes_of_a_complete_table_is_not_taken_for_an_absence():
    rows = " / ".join(["plot,site,trt", *(f"{n % 4},s{n % 3},{n:03}" for n in range(12))])
    assert read(text(rows), **advice(refusal(text(rows)))[1]).graph.n_edges == 12


def test_returns_are_no_edges():
    rows = "invoice,product,quantity / 1,tea,2 / 1,jam,1 / C1,tea,-2 / 2,tea,1 / 2,rye,0"
    bought = written("1:tea 1:jam 2:tea")
    assert read_pairs(text(rows + " / 2,tea,3" * 6)) == bought
    without, with_them = advice(refusal(text(rows)))
    assert read_pairs(text(rows), **without) == bought
    assert read_pairs(text(rows), **with_them) == bought | {("C1", "tea")}


def test_a_mutation_outside_all_genes_is_no_item():
    rows = "Hugo_Symbol,Tumor_Sample_Barcode / TP53,s / Unknown,s / KRAS,s / Unknown,t / TP53,t"
    assert read_pairs(text(rows)) == written("s:TP53 s:KRAS t:TP53")


def test_a_list_that_says_none_is_empty():
    rows = "paper,keywords / 1,peat;fen / 2,none / 3,fen;moss / 4,NONE / 5,[No keywords available]"
    assert read_pairs(text(rows), item_separator=";") == written("1:peat 1:fen 3:fen 3:moss")


def test_an_empty_column_is_named_as_such():
    assert "column 'keywords' is empty in every row" in refusal(
        text("paper,year,keywords / 1,2020, / 2,2021,")
    )


def test_a_column_of_ratings_without_a_minimum_is_pointed_out():
    (doubt,) = read(text("user,item,stars / 1,1,4 / 1,2,1"), rating_col="stars").summary.doubts
    assert "--min-rating" in doubt


def test_ids_that_differ_in_case_are_pointed_out():
    (doubt,) = read(text("1,85123A / 1,85123a / 2,85123A")).summary.doubts
    assert advised(doubt) == {"fold_case": True}


def test_most_rows_are_never_skipped():
    rows = "user,item / 1,tea / 1,jam / ,tea / ,jam / ,rye / ,oil"
    assert "--skip-bad-rows" not in refusal(text(rows))
    assert "4 of its 6 rows" in refusal(text(rows), skip_bad_rows=True)
    assert read_pairs(text(rows), **advised(refusal(text(rows)))) == written("1:tea 1:jam")


def test_a_cell_that_may_have_thousands_is_not_compared_with_a_minimum():
    rows = "site;oak;elm / n;1.500;12 / s;20;0 / e;0;30"
    assert "thousands separator" in refusal(text(rows), min_rating=10, **M)
    assert read(text(rows), **M).graph.n_edges == 4


def test_a_first_basket_with_two_numbered_items_is_no_header():
    assert read(text("vitamin B1,vitamin B2,zinc / tea,jam / tea"), **B).graph.n_users == 3
