import json
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

import neurozoo as nz
from neurozoo.language import RemoteModel, create_sentence_decoder
from neurozoo.language.llm import remote

OPTIONS = [[["ni", "hao"]] * 6]
NOW = 1_700_000_000


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            httpd.asked.append((self.path, self.headers["Authorization"], body["messages"][0]["content"]))
            status, reply, *retry_after = httpd.replies.pop(0)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            for wait in retry_after:
                self.send_header("Retry-After", wait)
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


def test_reasoning_is_not_taken_for_the_answer(server):
    model = RemoteModel(server.url, "any")
    for reply in ["用户想要问候语。</think>你好", "<think>想</think>再想</think>\n你好"]:
        server.replies = [(200, reply)]
        assert model.correct(OPTIONS) == ["你好"]
    server.replies = [(200, "A and B and C look wrong.</think>DEF"), (200, "<think>用户想要")]
    assert model.rank(OPTIONS) == [[3, 4, 5]]
    with pytest.warns(nz.NeurozooWarning, match="1 of 1 replies held no Chinese"):
        assert model.correct(OPTIONS) == [""]


@pytest.fixture
def waits(monkeypatch):
    seconds = []
    monkeypatch.setattr(remote, "time", SimpleNamespace(sleep=seconds.append, time=lambda: NOW))
    return seconds


def test_a_busy_server_is_asked_again_after_the_stated_or_a_growing_wait(server, waits):
    dates = [(503, "", formatdate(NOW + seconds, usegmt=True)) for seconds in (30, -30)]
    server.replies = [(429, "", "7"), (502, ""), (429, "", "soon"), *dates, (200, "你好")]
    assert RemoteModel(server.url, "any").correct(OPTIONS) == ["你好"]
    assert waits == [7, 2, 4, 30, 0] and len(set(server.asked)) == 1


@pytest.mark.parametrize(
    ("replies", "message"),
    [
        ([(500, "")] * 6, "answered 500 .* after 6 attempts"),
        ([(429, "", "86400")], "a wait of 86,400 seconds"),
        ([(404, "", "1")], "answered 404"),
        ([(501, "")], "answered 501"),
    ],
)
def test_the_attempts_end(server, waits, replies, message):
    server.replies = list(replies)
    with pytest.raises(nz.NeurozooError, match=f"^{server.url}/chat/completions (?!could not).*{message}"):
        RemoteModel(server.url, "any").correct(OPTIONS)
    assert len(server.asked) == len(waits) + 1 == len(replies)
