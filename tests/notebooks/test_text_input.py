"""Under Spark Connect, the executors read text in several files and find its header."""

import pytest

pytestmark = pytest.mark.delta


def test_the_header_is_taken_from_the_first_file(connect, tmp_path):
    """Spark starts with the largest file, which here has no header."""
    (tmp_path / "part 1.csv").write_text("item,user\na,1\n")
    (tmp_path / "part 2.csv").write_text("b,1\nb,2\nc,2\nc,3\nd,3\n")
    connect.run(
        "from fdsmlib.readers import ReadOptions, read_edges",
        f"found = read_edges({tmp_path.as_uri()!r}, ReadOptions(), spark)",
    )
    assert connect.value("sorted(found.item_ids.to_pylist())") == ["a", "b", "c", "d"]
    assert connect.value("int(found.graph.n_edges)") == 6
