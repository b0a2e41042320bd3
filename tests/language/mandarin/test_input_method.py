import pytest

from neurozoo.language import InputMethod, create_sentence_decoder


@pytest.mark.parametrize("method", ["dag", "hmm"])
def test_the_input_method(method, sure):
    pytest.importorskip("Pinyin2Hanzi")
    assert create_sentence_decoder("ime", method=method).decode(*sure("zhong guo ren"))[0].text == "中国人"
    assert len(InputMethod(method).characters(["wo", "shong", "jue", "lve", "ê"])) == 5
