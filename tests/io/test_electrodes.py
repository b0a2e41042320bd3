from pathlib import Path

import pytest

import neurozoo as nz


def channels(text, **options):
    Path("e.csv").write_text(text)
    return nz.read_channels("e.csv", **options)


def test_the_prime_marks_a_shaft_even_where_the_group_drops_it():
    table = channels("name,group\nA1,A\nA'1,A\nA'-2,A\nRA21,RA2\nRA210,RA2")
    assert list(table["shaft"]) == ["A", "A'", "A'", "RA2", "RA2"] and list(table["contact"]) == [1, 1, 2, 1, 10]


def test_shaft_and_contact_in_two_columns_and_metres():
    table = channels("electrode,contact,mni_x,mni_y,mni_z,aseg\nHipp,1,0.025,0,0,17\nHipp,2,0.03,0,0,2")
    assert table[["name", "shaft", "x", "region"]].to_numpy().tolist() == [
        ["Hipp1", "Hipp", 25, "Hipp"],
        ["Hipp2", "Hipp", 30, None],
    ]


def test_regions_that_the_user_defines():
    Path("mine.csv").write_text("label,region\nBroca,IFG\ninsula,n/a")
    for regions in ("mine.csv", {"broca": "inferior frontal gyrus", "insula": None}):
        assert list(channels("name,site\nA1,Broca\nA2,insula\nA3,lingual", regions=regions)["region"]) == [
            "IFG",
            None,
            "LG",
        ]
    with pytest.raises(nz.NeurozooError, match="Did you mean 'IFG'"):
        channels("name,site\nA1,Broca", regions={"Broca": "IFGG"})
