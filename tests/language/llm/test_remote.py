import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import neurozoo as nz
from neurozoo.language import create_sentence_decoder


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            httpd.asked.append((self.path, self.headers["Authorization"], body["messages"][0]["content"]))
            status, reply = httpd.replies.pop(0)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(json.dumps({"choices": [{"message": {"content": reply}}]} if reply else {}).encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.asked, httpd.url = [], f"http://127.0.0.1:{httpd.server_port}/v1"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def test_a_model_behind_a_url(server, sure, monkeypatch):
    monkeypatch.setenv("NEUROZOO_API_KEY", "secret")
    decoder, tables = create_sentence_decoder("remote", url=server.url, model="any"), sure("ni hao")
    server.replies = [(200, "Options: C, A and B."), (200, "句子：你好！")]
    best = decoder.decode(*tables)[0]
    assert (best.text, best.syllables) == ("你好", nz.language.BeamSearch()(*tables)[2].syllables)
    assert [request[:2] for request in server.asked] == [("/v1/chat/completions", "Bearer secret")] * 2
    assert "T:" in server.asked[0][2] and "拼音: ni hao" in server.asked[1][2]
    server.replies = [(200, "no idea"), (200, "你好")]
    with pytest.warns(nz.NeurozooWarning, match="fewer than three"):
        assert decoder.decode(*tables)[0].syllables == ["ni", "hao"]
    for reply, message in [
        ((401, ""), "NEUROZOO_API_KEY"),
        ((302, ""), "answered 302"),
        ((200, ""), "did not answer as"),
    ]:
        server.replies = [reply]
        with pytest.raises(nz.NeurozooError, match=message):
            decoder.decode(*tables)
