import warnings
from pathlib import Path

import pytest

import neurozoo as nz
from neurozoo.io.decisions import collected_decisions
from neurozoo.io.text import decode_all, read_text

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")

# None of these words is in benchmarks/label_encodings.py, on which the costs were chosen.
LABELS = [
    ("cp1251", "окно река зима"),
    ("cp1251", "ЛЕВО ПРАВО ПАУЗА"),
    ("cp1251", "дякую їжа сонце"),
    ("koi8-r", "окно река зима"),
    ("cp866", "окно река зима"),
    ("cp932", "さくら 電車 おはよう"),
    ("cp932", "学校 時間 音楽"),
    ("euc_jp", "さくら 電車 おはよう"),
    ("cp949", "친구 사랑 시간"),
    ("cp950", "朋友 時間 音樂"),
    ("cp1252", "été château crème"),
    ("cp1252", "Küche größer Mädchen"),
    ("cp1250", "miłość ząb część"),
    ("cp1250", "přítel dveře těžký"),
    ("cp1254", "arkadaş dağ kırmızı"),
    ("cp1253", "φίλος βιβλίο καλημέρα"),
    ("cp1255", "חבר ספר ילדים שולחן"),
    ("cp1256", "صديق كتاب مدرسة"),
    ("cp874", "เพื่อน หนังสือ โรงเรียน"),
    ("gbk", "朋友 时间 音乐"),
    *(("gbk", word) for word in "上 下 前 后 红 饭 书 火 天 朋友 音乐 准备 放松 额叶 A组 声调1".split()),
    *(("utf-8", word) for word in "é à ü ɪ θ æ да мама α β µV ð lǜ".split()),
]


def read(text, saved_as, encoding=None):
    Path("x.csv").write_bytes(text.encode(saved_as))
    return read_text(Path("x.csv"), 10_000, encoding)


@pytest.mark.parametrize(("encoding", "words"), LABELS)
def test_labels_read_as_they_were_typed(encoding, words):
    text = "onset,label\n" + "".join(f"{onset},{word}\n" for onset, word in enumerate(words.split() * 3))
    assert read(text, encoding) == text


def test_a_doubt_names_the_candidates_and_the_option():
    with pytest.warns(nz.NeurozooWarning, match=r"x\.csv.*'山'.*'ɽ'.*'encoding'"):
        assert read("山", "gbk") == "山"
    assert read("山", "gbk", encoding="GBK") == "山"


def test_the_guess_is_a_decision():
    with collected_decisions() as decisions:
        read("окно река зима", "cp1251")
    assert decisions == [("encoding", "x.csv was read as cp1251 (Cyrillic: 'окно река зима').")]


@pytest.mark.parametrize(
    ("encoding", "words"), [*LABELS[5:10], LABELS[19], ("utf-8", LABELS[19][1]), ("utf-8", "été thé")]
)
@pytest.mark.parametrize("damage", [lambda text: text[:-1], lambda text: text[1:], lambda text: b"\xff\xfe\x81" + text])
def test_a_damaged_text_spoils_no_other(encoding, words, damage):
    texts = [word.encode(encoding) for word in words.split()]
    with warnings.catch_warnings(action="ignore"):
        assert decode_all([damage(texts[0]), *texts, b"plain"])[1:] == [*words.split(), "plain"]


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("klingon", "unknown"), ("hex", "unknown"), ("utf-8", "looks like cp1251"), ("utf-16", "looks like cp1251")],
)
def test_a_wrong_encoding_is_refused(encoding, message):
    with pytest.raises(nz.NeurozooError, match=message):
        read("окно река зима", "cp1251", encoding)
    with pytest.raises(nz.NeurozooError, match=message):
        decode_all([word.encode("cp1251") for word in ("окно", "река", "зима")], encoding)


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_that_proves_its_encoding_is_read_in_it(saved_as):
    with pytest.warns(nz.NeurozooWarning, match="not in the 'encoding' cp1251"):
        assert read("окно река зима", saved_as, "cp1251") == "окно река зима"


def test_bytes_that_are_usual_words_in_no_language_get_a_warning():
    with pytest.warns(nz.NeurozooWarning, match="cp949"):
        read("갱닢넴 얕뗐", "cp949")
