from pathlib import Path

from neurozoo.language.mandarin.corpus import clauses, filtered, lines_of


def test_the_corpus_filter():
    lines = ["你好，世界！今天好吗？", "我有3本书", "OK了", "你好世界", "好", "长" * 31]
    assert filtered(lines) == ["你好世界", "今天好吗"]


def test_big5_text_is_read():
    Path("text.txt").write_bytes("今天天氣很好，我們一起去公園。".encode("big5"))
    assert clauses(lines_of("text.txt")) == ["今天天气很好", "我们一起去公园"]
