import pytest

from neurozoo.io.text import guess_encoding


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((text, "gb18030") for text in ["飘", "他", "1,说\n2,說", "lǜ,piāo", "A组", "开始 test", "灯"]),
        *((text, "cp1252") for text in ["LA1\tµV\t0", "café,naïve", "Grüße", "37°C", "informação", "Émile,1"]),
    ],
)
def test_short_text_is_not_misjudged(text, encoding):
    assert guess_encoding(text.encode(encoding)) == encoding
