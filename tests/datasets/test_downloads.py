import hashlib
import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import neurozoo as nz
from neurozoo.datasets import downloads, transfer
from neurozoo.datasets.transfer import RemoteFile

CONTENT = bytes(range(256)) * 400
DIGEST = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def host(monkeypatch):
    """A loopback server. It cuts off as many replies as `cuts` says, and records the ranges that were asked for."""
    state = SimpleNamespace(cuts=0, ranges=[], takes_ranges=True, content=CONTENT, files=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body, start = state.content, 0
            if "/api/datasets/lab/set/tree/" in self.path:
                lfs = {"oid": DIGEST, "size": len(CONTENT), "pointerSize": 1}
                entries = [
                    {"type": "file", "path": name, "oid": "1", "size": len(CONTENT), "lfs": lfs} for name in "ab"
                ]
                body = json.dumps([*entries, {"type": "directory", "path": "a_folder", "oid": "2"}]).encode()
            elif "missing" in self.path:
                return self.send_error(404)
            else:
                state.ranges.append(self.headers["Range"])
                start = int(self.headers["Range"][6:-1]) if self.headers["Range"] and state.takes_ranges else 0
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body) - start))
            self.end_headers()
            self.wfile.write(body[start : start + 30_000 if state.cuts > 0 else None])
            state.cuts -= 1

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(transfer, "WAITS", (0,))
    monkeypatch.setitem(downloads.DOWNLOADS, "toy", downloads.Download(lambda: state.files, "a lab", "CC BY 4.0", "Us"))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        state.files.append(RemoteFile(f"{state.url}/x", "sub/x.bin", len(CONTENT), DIGEST))
        yield state
        server.shutdown()


def test_the_licence_is_shown_and_nothing_is_fetched_twice(host, cli):
    for _ in range(2):
        status, text = cli("download", "toy", "data")
        assert status == 0 and "Licence: CC BY 4.0" in text
    assert Path("data/sub/x.bin").read_bytes() == CONTENT and host.ranges == [None]


def test_a_broken_transfer_goes_on_from_where_it_stopped(host):
    host.cuts = 2
    assert (nz.download_dataset("toy", "data") / "sub/x.bin").read_bytes() == CONTENT
    assert host.ranges == [None, "bytes=30000-", "bytes=60000-"]


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_a_later_call_uses_the_part_that_was_left(host, takes_ranges):
    host.takes_ranges = takes_ranges
    Path("data/sub").mkdir(parents=True)
    Path("data/sub/x.bin.part").write_bytes(CONTENT[:5])
    assert (nz.download_dataset("toy", "data") / "sub/x.bin").read_bytes() == CONTENT
    assert host.ranges == ["bytes=5-"] and not Path("data/sub/x.bin.part").exists()


def test_a_server_that_never_gets_further_is_given_up(host):
    host.takes_ranges, host.cuts = False, 100
    with pytest.raises(nz.NeurozooError, match="goes on from there"):
        nz.download_dataset("toy", "data")


def test_a_damaged_file_is_not_kept(host):
    host.content = CONTENT[::-1]
    with pytest.raises(nz.NeurozooError, match="checksum"):
        nz.download_dataset("toy", "data")
    assert not list(Path("data/sub").iterdir())


@pytest.mark.parametrize(
    ("name", "path", "size", "cause"),
    [("missing", "x", None, "404"), ("x", "../x", None, "outside"), ("x", "x", 10**17, "GB free")],
)
def test_what_cannot_be_fetched_is_explained(host, name, path, size, cause):
    host.files[:] = [RemoteFile(f"{host.url}/{name}", path, size)]
    with pytest.raises(nz.NeurozooError, match=cause):
        nz.download_dataset("toy", "data")


def test_an_archive_is_replaced_by_its_content(host):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("inner/x.txt", "text")
    host.content, host.files[:] = buffer.getvalue(), [RemoteFile(f"{host.url}/x", "x.zip", unzip=True)]
    for _ in range(2):
        assert (nz.download_dataset("toy", "data") / "inner/x.txt").read_text() == "text"
    assert not Path("data/x.zip").exists() and len(host.ranges) == 1


def test_files_on_a_hub_are_listed_with_their_checksums(host, monkeypatch):
    monkeypatch.setenv("HF_ENDPOINT", host.url)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", False)
    files = downloads.hub_files("lab/set", "abc", lambda path: path.startswith("a"))
    assert files == [RemoteFile(f"{host.url}/datasets/lab/set/resolve/abc/a", "a", len(CONTENT), DIGEST)]
