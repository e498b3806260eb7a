import numpy as np

from shepherd_gym.core.checks import printable
from shepherd_training.reports.tables import Code, markdown_table, tabulate
from tests.training.tables import rows_in


def test_any_text_stays_text_in_its_own_cell():
    rng = np.random.default_rng(0)
    marks = [*"|`\\<>*_[]()!&#;$~\n\x1bé", "<b>", "&amp;", "a b", "http://a"]
    texts = ["".join(rng.choice(marks, rng.integers(1, 7))) for _ in range(500)]
    table = markdown_table(["Name", "Next"], [[Code(text), "x"] for text in texts])
    assert rows_in(table) == [{"Name": printable(text), "Next": "x"} for text in texts]


def test_other_cells_are_markdown_and_may_hold_a_bar():
    assert rows_in(markdown_table(["A"], [["**a** or `b|c`"]])) == [{"A": "a or b|c"}]


def test_empty_columns_are_left_out():
    rows = [{"A": "1", "B": ""}, {"A": "2", "C": "3"}]
    assert tabulate(rows) == (["A", "C"], [["1", ""], ["2", "3"]])
    assert rows_in(markdown_table(["A", "B"], [["1", ""]])) == [{"A": "1"}]
    assert markdown_table(*tabulate([])) == ""
