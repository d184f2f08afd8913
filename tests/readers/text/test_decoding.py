"""Text is UTF-8, unless a byte order mark or the user says otherwise."""

import io

import pytest

from tests.readers.pairs import advised, read_pairs, refusal

PAIRS = {("1", "Up"), ("1", "Café")}


def rows(word="Café"):
    return f"user,item\r\n1,Up\r\n1,{word}\r\n"


@pytest.mark.parametrize(
    ("word", "saved", "named"),
    [
        ("5 € Größe", "cp1252", "latin-1"),
        ("Ação", "cp1252", "Windows-1252"),
        ("Łódź", "cp1250", "cp1250"),
        ("Größe", "cp850", "cp850"),
        ("Сталкер", "cp1251", "cp1251"),
        ("英雄", "gbk", "gbk"),
        ("アキラ", "cp932", "shift_jis"),
        ("Café", "utf-16-le", "utf-16"),
    ],
)
def test_another_encoding_stops_at_its_line_until_it_is_named(save, word, saved, named):
    path = save(rows(word).encode(saved))
    message = refusal(path)
    assert "line 3" in message
    assert "--encoding" in message
    assert read_pairs(path, encoding=named) == {("1", "Up"), ("1", word)}


@pytest.mark.parametrize("saved", ["utf-16-le", "utf-16-be"])
def test_the_advice_for_utf_16_without_a_mark_reads_it(save, saved):
    path = save(rows("Heat").encode(saved))
    assert read_pairs(path, **advised(refusal(path))) == {("1", "Up"), ("1", "Heat")}


@pytest.mark.parametrize("saved", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_overrides_the_option(save, saved):
    assert read_pairs(save(rows().encode(saved)), encoding="cp1250") == PAIRS


@pytest.mark.parametrize(
    ("content", "encoding", "cause"),
    [
        (rows(), "klingon", "'klingon', which is not a known encoding"),
        (rows(), "zlib", "'zlib', which is not a known encoding"),
        (b"user,item\r1,a\r1,\x81\r", "cp1252", "line 3: the byte 0x81 is not valid CP1252"),
        (rows().encode("utf-16") + b"x", None, "line 4: the byte 0x78 is not valid UTF-16"),
        (rows().encode("utf-32"), None, "is text in UTF-32"),
    ],
)
def test_a_failure_to_decode_names_the_cause(save, content, encoding, cause):
    assert cause in refusal(save(content), encoding=encoding)


def test_a_file_that_is_open_as_text_keeps_its_encoding(save):
    with save(rows().encode("cp850")).open(encoding="cp850") as file:
        assert read_pairs(file) == PAIRS
    assert read_pairs(io.StringIO(rows()), encoding="cp850") == PAIRS
