from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.sweep.recipe.files import parse_assignment, parse_yaml, read_recipe


def test_values_are_read_as_people_mean_them():
    assert parse_yaml("[1e-3, 01, 010, no, 1:30, nan, NA, 3, true, null]", "") == [
        *(0.001, "01", "010", "no", "1:30", "nan", "NA", 3, True, None)
    ]
    assert parse_assignment("where.label=a=b") == ("where.label", "a=b")


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers(-99, 99) | st.floats(-9, 9) | st.text("ab 飘:#-"),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab飘"), inner, max_size=3),
        max_leaves=10,
    )
)
def test_what_pyyaml_writes_is_read_back(value):
    assert parse_yaml(yaml.safe_dump(value), "") == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_a_recipe_saved_on_windows(encoding):
    Path("r.yaml").write_bytes("description: 声母解码\r\nfolds: 3\r\n".encode(encoding))
    assert read_recipe(Path("r.yaml")) == {"description": "声母解码", "folds": 3}


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("folds: 3\nfolds: 4", "line 2: .* repeated"),
        ("a: [1,\nb: }", "line 2"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("- eegnet", "not a recipe"),
        ("", "not a recipe"),
        pytest.param("[" * 1000 + "]" * 1000, "nested more than", id="deep"),
        pytest.param("#" * 1_000_001, "larger than the limit", id="large"),
        pytest.param(BOMB, "more than 100,000 values", id="aliases"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message):
    Path("r.yaml").write_text(text)
    with pytest.raises(nz.NeurozooError, match=f"r.yaml.*{message}"):
        read_recipe(Path("r.yaml"))
