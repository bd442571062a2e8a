import pytest

import rabc
from rabc._model.load import load_text

MATRIX = [[1, 2.5], [3, 4]]


def table(content, indices="age, age", labels="young, old"):
    text = f'index age = {labels}\nparam C[{indices}] = "c.csv"\ncompartment X'
    content = content if isinstance(content, bytes) else content.encode()
    return load_text(text, tables=lambda _: content).model.strata.families["C"].table.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1,2.5\n3,4",
        "1 2.5\n3  4\n",
        "young,old\n1,2.5\n3,4",
        ",old,young\nold,4,3\nyoung,2.5,1\n",
        "old,3,4\nyoung,1,2.5",
        'Contacts per day\n\n"from";"Young";"OLD"\r\nyoung;1;2,5\r\nold;3;4\r\n;;\r\n',
        "\tyoung\told\nyoung\t1\t2.5\nold\t3\t4".encode("utf-16"),
        "\ufeffyoung,old\n1,2.5\n3,4",
        "âge,young,old\nyoung,1,2.5\nold,3,4".encode("cp1252"),
        "from,to,value\nold,old,4\nold,young,3\nyoung,old,2.5\nyoung,young,1",
    ],
)
def test_a_matrix_as_people_save_it(content):
    assert table(content) == MATRIX


@pytest.mark.parametrize(
    "content", ["1,2.5\n3,4", ",2,1\n2,4,3\n1,2.5,1", "age,1,2\n1,1,2.5\n2,3,4"]
)
def test_numbers_as_labels_are_told_from_values(content):
    assert table(content, labels="1 .. 2") == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "1\n2.5\n3",
        "1,2.5,3",
        "c,b,a\n3,2.5,1",
        "name,n\nc,3\na,1\nb,2.5",
        "n\n1\n2,5\n3",
        "c;3\na;1\nb;2,5",
    ],
)
def test_a_list(content):
    assert table(content, "age", "a, b, c") == [1, 2.5, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,4\n5,6", "3 rows of numbers, where 2"),
        ("1,2\n3", "row 2 has 1 cells"),
        (",young,olde\nyoung,1,2\nold,3,4", "did you mean `old`"),
        (",young,old\nyoung,1,2\nyoung,3,4", "row 3 repeats `young`"),
        ("1,2\nnan,4", "`nan`, which is not a number"),
        ("1;2,5\n1.000;4", "decimal commas"),
        ("", "no numbers"),
    ],
)
def test_a_table_that_does_not_fit_is_named(content, message):
    with pytest.raises(rabc.SpecError, match=message):
        table(content)
