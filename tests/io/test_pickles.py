import collections
import contextlib
import copyreg
import io
import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from neurozoo.errors import NeurozooError
from neurozoo.io.pickles import StandIn, read_pickle, read_torch_file

PROTOCOLS = range(pickle.HIGHEST_PROTOCOL + 1)


class DotDict(dict):
    pass


class Calls:
    """Pickles as a call of `function`, whose result is then given the `state`."""

    def __init__(self, function, *arguments, state=None):
        self.reduced = function, arguments, state

    def __reduce__(self):
        return self.reduced


def written(folder, data):
    (path := folder / "file").write_bytes(data)
    return path


def saved(content, zipped=True):
    torch.save(content, buffer := io.BytesIO(), _use_new_zipfile_serialization=zipped)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pickles")


LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary()
VALUES = st.recursive(
    LEAVES | st.sets(st.integers()) | st.frozensets(st.text()),
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(LEAVES | st.tuples(LEAVES), inner),
    max_leaves=8,
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(VALUES, st.sampled_from(PROTOCOLS))
def test_plain_data_come_back(folder, value, protocol):
    assert read_pickle(written(folder, pickle.dumps(value, protocol))) == value


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_arrays_come_back_inside_the_authors_dicts(tmp_path, protocol):
    grid = np.arange(24.0).reshape(2, 3, 4)
    arrays = [grid, grid.T, grid.transpose(1, 0, 2), grid[:, ::2], grid.astype(">i2"), grid > 3, np.zeros((0, 2))]
    arrays += [np.array(["你好", "a"]), np.array([None, "a", 1], object), np.float64(2.5), np.str_("词"), np.str_("")]
    content = [DotDict(name="word", data=DotDict(values=array), again=array) for array in arrays]
    for trial, array in zip(read_pickle(written(tmp_path, pickle.dumps(content, protocol))), arrays, strict=True):
        assert isinstance(trial, StandIn) and trial["name"] == "word"
        assert trial["again"] is trial["data"]["values"] and type(trial["again"]) is type(array)
        assert np.array_equal(trial["again"], array) and trial["again"].dtype.kind == array.dtype.kind


@pytest.mark.parametrize("write", [saved, lambda content: saved(content, False), pickle.dumps])
def test_tensors_come_back(tmp_path, write):
    grid = torch.arange(24.0).view(4, 6)
    tensors = [grid, grid.T, grid[1:, ::2], grid.bfloat16(), grid.long(), grid > 3, torch.tensor(2.0), torch.ones(0, 3)]
    state = collections.OrderedDict(enumerate([*tensors, torch.nn.Parameter(grid), grid[0].expand(9, 6)]))
    state._metadata = {"": {"version": 1}}
    content = read_torch_file(written(tmp_path, write({"state": state, "loss": np.float64(0.5)})))
    assert content["loss"] == 0.5
    torch.testing.assert_close(content["state"], state, rtol=0, atol=0)


def test_nothing_that_a_file_names_is_run(tmp_path):
    marker = str(tmp_path / "marker")
    call = Calls(os.mkdir, marker)
    pickle.loads(pickle.dumps(call))
    (tmp_path / "marker").rmdir()  # so the ordinary unpickler does make it
    contents = [
        call,
        Calls(open, marker, "w"),
        Calls(exec, f"open({marker!r}, 'w')"),
        np.array([call], object),
        Calls(pickle.loads, pickle.dumps(call)),
        Calls(torch.storage._load_from_bytes, saved(call, zipped=False)),
        Calls(torch.storage._load_from_bytes, pickle.dumps(call)),
        Calls(copyreg._reconstructor, io.FileIO, io.FileIO, marker),
        Calls(collections.defaultdict, os.mkdir, state={"default_factory": os.mkdir}),
        Calls(np.save, marker, [1]),
    ]
    text = marker.encode("raw_unicode_escape").replace(b"\\", b"\\u005c")
    files = [b"(V" + text + b"\nios\nmkdir\n.", b"(cos\nmkdir\nV" + text + b"\no."]
    for content in contents:
        files += [pickle.dumps(content, 0), pickle.dumps(content, 5), saved(content), saved(content, zipped=False)]
    for data in files:
        for read in (read_pickle, read_torch_file):
            with contextlib.suppress(NeurozooError):
                read(written(tmp_path, data))
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
    inert = read_pickle(written(tmp_path, pickle.dumps(call)))
    assert inert.name.endswith(".mkdir") and inert.arguments == (marker,)


def array_with(*state):
    return pickle.dumps(Calls(np.empty(0).__reduce__()[0], np.ndarray, (0,), b"b", state=(1, *state)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"\x80\x02\x82\x01.", "outside the file"),
        (b"Pname\n.", "outside the file"),
        (b"\x80\x02K\x01Q.", "outside the file"),
        (b"\x80\x04\x8e" + (2**50).to_bytes(8, "little") + b".", "ends before"),
        (b"cnumpy\ndtype\n}b.", "no attributes to set"),
        (b"})" + b"\x85" * 5000 + b"Ns.", "nested too deeply"),
        (pickle.dumps(Calls(bytearray, 2**40)), "unknown form"),
        (array_with((2**40,), np.dtype("f8"), False, b""), "do not fit"),
        (array_with((9,), np.dtype("O"), False, [1]), "do not fit"),
        (array_with((1,), np.dtype("O"), False, b"12345678"), "do not fit"),
        (pickle.dumps(np.zeros(1, [("a", "O")])), "records"),
    ],
    ids=range(14),
)
@pytest.mark.parametrize("read", [read_pickle, read_torch_file])
def test_bad_files_are_refused(tmp_path, read, data, cause):
    with pytest.raises(NeurozooError, match=f"file .*{cause}"):
        read(written(tmp_path, data))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"K\x07t", b"\x8a\x06\0\0\0\0\0\x01t", "far more data"),
        (b"K\x07\x85", b"K\x08\x85", "larger than its data"),
        (b"FloatStorage", b"OtherStorage", "unknown kind"),
    ],
)
def test_tensors_must_fit_their_data(tmp_path, old, new, cause):
    with zipfile.ZipFile(io.BytesIO(saved(torch.ones(7)))) as source, zipfile.ZipFile(tmp_path / "a", "w") as changed:
        for name in source.namelist():
            changed.writestr(name, source.read(name).replace(old, new))
    with pytest.raises(NeurozooError, match=cause):
        read_torch_file(tmp_path / "a")


@pytest.mark.parametrize("zipped", [True, False])
def test_cut_or_damaged_files_give_only_our_error(tmp_path, zipped):
    data, random = saved({"a": torch.ones(3), "b": np.ones(2)}, zipped), np.random.default_rng(0)
    for end in range(0, len(data), 23):
        with pytest.raises(NeurozooError):
            read_torch_file(written(tmp_path, data[:end]))
    for place in random.integers(len(data), size=150):
        with contextlib.suppress(NeurozooError):
            read_torch_file(written(tmp_path, data[:place] + random.bytes(1) + data[place + 1 :]))


def test_plain_pickles_need_no_torch(tmp_path):
    code = "import sys, neurozoo.io.pickles as p; p.read_pickle(sys.argv[1]); sys.exit('torch' in sys.modules)"
    assert not subprocess.run([sys.executable, "-c", code, written(tmp_path, pickle.dumps(torch.ones(1)))]).returncode
