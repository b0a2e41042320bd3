import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import torch

import neurozoo as nz
from neurozoo.language import InputMethod, LanguageModel, NgramDecoder, Rescored, create_sentence_decoder
from neurozoo.language.llm import model as model_module
from neurozoo.language.llm.rescoring import log_probabilities
from neurozoo.language.mandarin.corpus import filtered
from neurozoo.metrics import candidate_scores, character_error_rate


def test_error_rates_by_hand():
    assert character_error_rate("她爱我。", "他愛我") == 0
    assert character_error_rate(["今天下雨", "好"], ["天下雨了", "很好吗"]) == pytest.approx((2 / 4 + 2) / 2)
    truth = ["a", "b", "c", "d"]
    sets = [[["a", "b", "c", "x"], truth, ["x", "x", "c", "d"], list("xxxx")], []]
    assert candidate_scores([truth, truth], sets) == {"ser": 0.625, "exact_match": 0.5, "high_quality": 0.25}


def test_the_corpus_filter():
    lines = ["你好，世界！今天好吗？", "我有3本书", "OK了", "你好世界", "好", "长" * 31]
    assert filtered(lines) == ["你好世界", "今天好吗"]


@pytest.mark.parametrize("method", ["dag", "hmm"])
def test_the_input_method(method, sure):
    pytest.importorskip("Pinyin2Hanzi")
    assert create_sentence_decoder("ime", method=method).decode(*sure("zhong guo ren"))[0].text == "中国人"
    assert len(InputMethod(method).characters(["wo", "shong", "jue", "lve", "ê"])) == 5


def test_rescoring_adds_the_models_own_loss(qwen, sure, monkeypatch):
    monkeypatch.setattr(model_module, "has_bf16", lambda device: False)
    model, texts = LanguageModel.load(qwen), ["我爱猫", "书", "你看我爱看书"]
    for text, value in zip(texts, log_probabilities(model, texts), strict=True):
        ids = torch.tensor([model.end + model.encode(text + "。")])
        assert value == pytest.approx(-model.network(ids, labels=ids).loss.item() * (ids.shape[1] - 1), abs=1e-3)
    ngram, tables = NgramDecoder.train(["我爱猫"]), sure("wo ai mao")
    first, second = ngram.decode(*tables, n_best=6), Rescored(ngram, model, 5.0, 6).decode(*tables, n_best=6)
    totals = {h.text: h.score + 5 * log_probabilities(model, [h.text])[0] for h in first}
    assert [h.text for h in second] == sorted(totals, key=totals.get, reverse=True)


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            own.asked.append((self.path, self.headers["Authorization"], body["messages"][0]["content"]))
            status, reply = own.replies.pop(0)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(json.dumps({"choices": [{"message": {"content": reply}}]} if reply else {}).encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as own:
        own.asked, own.url = [], f"http://127.0.0.1:{own.server_port}/v1"
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield own
        own.shutdown()


def test_a_model_behind_a_url(server, sure, monkeypatch):
    monkeypatch.setenv("NEUROZOO_API_KEY", "secret")
    decoder, tables = create_sentence_decoder("remote", url=server.url, model="any"), sure("ni hao")
    server.replies = [(200, "Options: C, A and B."), (200, "句子：你好！")]
    best = decoder.decode(*tables)[0]
    assert (best.text, best.syllables) == ("你好", nz.language.BeamSearch()(*tables)[2].syllables)
    assert [own[:2] for own in server.asked] == [("/v1/chat/completions", "Bearer secret")] * 2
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
