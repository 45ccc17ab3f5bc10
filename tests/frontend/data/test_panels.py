"""A series for each label, from one file in any of its usual forms."""

import pytest

from saddlepath import ModelError
from saddlepath.frontend.data.reader import read_panel

PARTS = (("nuts", "bolts"),)
WIDE = "Year,Bolts,Nuts,Total\n2001,1,3,4\n2002,2,4,6\n"
LONG = "Part,Year,Units\nbolts,2002,2\nnuts,2001,3\nbolts,2001,1\nnuts,2002,4\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (WIDE, {}),
        (LONG, {}),
        ("Sales\n\nPart;Code;2001;2002\nbolts;B;1;2\nnuts;N;3;4\nTotal;;4;6\n", {}),
        ("Part,Year,Units\nbolts,2001,1\n,2002,2\nnuts,2001,3\n,2002,4\n", {}),
        ("Part,Year,Price,Demand\nbolts,2001,9,1\nbolts,2002,9,2\nnuts,2001,8,3\nnuts,2002,8,4\n", {"name": "demand"}),
        (LONG + "screws,2001,7\nscrews,2002,8\n", {"select": {"Part": ["nuts", "bolts"]}}),
        ("Year,bolts,nuts,screws\n2001,1,3,7\n2002,2,4,8\n", {"select": {"column": ["nuts", "bolts"]}}),
        ("Site,Year,bolts,nuts\nA,2001,1,3\nA,2002,2,4\nB,2001,0,0\nB,2002,0,0\n", {"select": {"Site": "A"}}),
    ],
)
def test_every_form_gives_the_same_table(saved, content, options):
    table = read_panel(saved(content), PARTS, **options)
    assert list(table.index) == [2001, 2002] and table.to_dict("list") == {"nuts": [3, 4], "bolts": [1, 2]}


@pytest.mark.parametrize(
    "content",
    [
        "Week,Site,Part,Units\n"
        + "".join(f"{w},{s},{p},{10 * s + w + 5 * (p == 'b')}\n" for w in (1, 2) for s in (1, 2) for p in "ab"),
        "Part,Site,2001,2002\na,1,11,12\nb,1,16,17\na,2,21,22\nb,2,26,27\n",
        ",a,,b,\nYear,1,2,1,2\n2001,11,21,16,26\n2002,12,22,17,27\n",
        'Year,"x[a,1]","x[a,2]","x[b,1]","x[b,2]"\n2001,11,21,16,26\n2002,12,22,17,27\n',
    ],
)
def test_two_dimensions(saved, content):
    table = read_panel(saved(content), (("a", "b"), (1, 2)))
    assert table.to_dict("list") == {("a", 1): [11, 12], ("a", 2): [21, 22], ("b", 1): [16, 17], ("b", 2): [26, 27]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (WIDE.replace("Nuts", "Nutz"), "no data for 'nuts'.*'Nutz'"),
        (WIDE.replace("Total", "Screws"), "'Screws', which the labels do not include"),
        (LONG + "screws,2001,7\n", "'screws', which the labels do not include"),
        (LONG + "nuts,2003,7\n", "'bolts' has no value for 2003"),
        (LONG + "nuts,2002,7\n", "2002 twice"),
        ("Part,2001,2002\nbolts,1,2\nnuts,3,4\nnuts,5,6\n", "2 series for 'nuts'"),
        ("Year,a,b\n2001,1,2\n2002,3,4\n", "none of the labels"),
    ],
)
def test_a_fault_names_its_label(saved, content, cause):
    with pytest.raises(ModelError, match=cause):
        read_panel(saved(content), PARTS)


def test_gaps_are_filled_for_each_label_on_its_own(saved):
    content = LONG + "bolts,2003,NA\nbolts,2004,8\nnuts,2004,10\n"
    assert read_panel(saved(content), PARTS, missing="linear").loc[2003].tolist() == [7, 5]
