"""The real client, against a small hub on loopback."""

import base64
import hashlib
import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import neurozoo as nz

COMMIT = "a" * 40


class Hub(BaseHTTPRequestHandler):
    def reply(self, content, **headers):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(200)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_POST(self):
        body, url = self.rfile.read(int(self.headers["Content-Length"])), f"http://{self.headers['Host']}/lab/words"
        if self.path.endswith("/repos/create"):
            self.server.created = json.loads(body)
        if "/preupload/" in self.path:
            files = [file | {"uploadMode": "regular", "shouldIgnore": False} for file in json.loads(body)["files"]]
            return self.reply({"files": files})
        for line in map(json.loads, body.splitlines() if "/commit/" in self.path else []):
            if line["key"] == "file":
                self.server.files[line["value"]["path"]] = base64.b64decode(line["value"]["content"])
        return self.reply({"url": url, "commitUrl": f"{url}/commit/{COMMIT}", "commitOid": COMMIT})

    def do_GET(self):
        files = self.server.files
        if "/resolve/" in self.path:
            data = files[self.path.rpartition("/")[2]]
            return self.reply(data, ETag=hashlib.sha1(data).hexdigest(), **{"X-Repo-Commit": COMMIT})
        if "/tree/" in self.path:
            return self.reply(
                [
                    {"type": "file", "path": n, "size": len(d), "oid": hashlib.sha1(d).hexdigest()}
                    for n, d in files.items()
                ]
            )
        return self.reply({"id": "lab/words", "sha": COMMIT, "siblings": [{"rfilename": name} for name in files]})

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hub():
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.files = {}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.slow
def test_pushing_and_loading(hub, trials):
    nz.create_decoder("eegnet", trials, target="label").save_pretrained("saved")
    Path("saved/patient.txt").write_text("not for the hub")
    script = (
        "import neurozoo as nz; print(name := nz.push_to_hub('saved', 'lab/words', token='t'));"
        "print(nz.load_pretrained(name).task.classes, nz.load_pretrained('hf:lab/words').n_classes)"
    )
    settings = {"HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}", "HF_HOME": "home", "HF_HUB_OFFLINE": "0"}
    settings |= {"HF_HUB_DISABLE_TELEMETRY": "1", "HF_HUB_DISABLE_XET": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True)
    assert done.stdout == f"hf:lab/words@{COMMIT}\n{{'label': ['a', 'b', 'c']}} 3\n", done.stderr
    assert set(hub.files) == {"README.md", "checkpoint.json", "model.safetensors", "check.safetensors"}
    assert hub.created.get("private") or hub.created["visibility"] == "private"
