import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.data.mandarin.labels import with_mandarin_labels

# MASD's and SACM's 48 words: character, pinyin, tone, initial, final, initial_8, final_class.
WORDS = """
飘 piāo 1 p iao I1 F2, 方 fāng 1 f ang I2 F1, 丢 diū 1 d iu I4 F2, 他 tā 1 t a I4 F1,
天 tiān 1 t ian I4 F2, 光 guāng 1 g uang I7 F3, 均 jūn 1 j vn I6 F4, 缺 quē 1 q ve I6 F4,
出 chū 1 ch u I5 F3, 说 shuō 1 sh uo I5 F3, 扔 rēng 1 r eng I5 F1, 三 sān 1 s an I3 F1,
没 méi 2 m ei I1 F1, 明 míng 2 m ing I1 F2, 年 nián 2 n ian I4 F2, 结 jié 2 j ie I6 F2,
穷 qióng 2 q iong I6 F2, 床 chuáng 2 ch uang I5 F3, 人 rén 2 r en I5 F1, 昨 zuó 2 z uo I3 F3,
从 cóng 2 c ong I3 F1, 才 cái 2 c ai I3 F1, 随 suí 2 s ui I3 F3, 而 ér 2 - er I8 F1,
把 bǎ 3 b a I1 F1, 品 pǐn 3 p in I1 F2, 你 nǐ 3 n i I4 F2, 旅 lǚ 3 l v I4 F4,
两 liǎng 3 l iang I4 F2, 缓 huǎn 3 h uan I7 F3, 选 xuǎn 3 x van I6 F4, 准 zhǔn 3 zh un I5 F3,
早 zǎo 3 z ao I3 F1, 有 yǒu 3 y ou I8 F2, 我 wǒ 3 w o I8 F3, 耳 ěr 3 - er I8 F1,
不 bù 4 b u I1 F3, 费 fèi 4 f ei I2 F1, 第 dì 4 d i I4 F2, 个 gè 4 g e I7 F1,
看 kàn 4 k an I7 F1, 快 kuài 4 k uai I7 F3, 话 huà 4 h ua I7 F3, 下 xià 4 x ia I6 F2,
这 zhè 4 zh e I5 F1, 上 shàng 4 sh ang I5 F1, 要 yào 4 y ao I8 F2, 问 wèn 4 w en I8 F3,
"""
ROWS = [entry.split() for entry in WORDS.split(",")[:-1]]


@pytest.mark.parametrize("column", [0, 1], ids=["characters", "pinyin"])
def test_the_48_words(column):
    labels = nz.mandarin_labels([row[column] for row in ROWS], "spelling")
    assert len(ROWS) == 48
    assert labels[["tone", "initial", "final", "initial_8", "final_class"]].to_numpy().tolist() == [
        row[2:] for row in ROWS
    ]


def test_the_brain_to_text_papers_inventory():
    syllables = "ba bu de di fang ge gei jia ji jin le lai shi san tian ta wo xiang xiao xue xin yi".split()
    labels = nz.mandarin_labels(syllables)
    assert set(labels["initial"]) == set("b f g x d l j sh t s -".split())
    assert set(labels["final"]) == set("u ang ei iang ve iao e ai ia in i a ian uo an".split())
    assert list(labels["syllable"]) == syllables and labels["tone"].isna().all()


def test_pinyin_however_it_is_typed():
    labels = nz.mandarin_labels(["lǜ", "lü4", "lv4", "lu:4", "LV", "lu\u0308\u0300", " Lǜ ", "綠", "绿"])
    assert set(labels["syllable"]) == {"lv"} and set(labels["tone"]) == {"4", None}
    assert list(nz.mandarin_labels(["nan", "NA", "lue4", "jv", "de0", "null", "你好", None, "ma12"])["syllable"]) == [
        *("nan", "na", "lve", "ju", "de", None, None, None, None)
    ]


def test_a_table_gains_labels_and_keeps_those_that_it_has():
    table = pd.DataFrame({"word": ["說", "说", "+"], "tone": ["kept"] * 3})
    with pytest.warns(nz.NeurozooWarning, match=r"not one syllable.*: \+"):
        labelled = with_mandarin_labels(table, True, "strict", "events.csv")
    assert list(labelled["word"]) == ["说", "说", "+"] and list(labelled["initial"]) == ["sh", "sh", None]
    assert list(labelled["tone"]) == ["kept"] * 3


def test_pinyin_decides_a_reading_and_other_languages_are_left_alone():
    both = pd.DataFrame({"character": ["行", "行"], "pinyin": ["hang2", "xing2"]})
    assert list(with_mandarin_labels(both, True, "strict", "")["initial"]) == ["h", "x"]
    assert list(with_mandarin_labels(pd.DataFrame({"word": ["run", "long"]}), True, "strict", "")) == ["word"]


def test_characters_fill_in_what_the_pinyin_leaves_out():
    table = pd.DataFrame({"character": ["行", "我", "你"], "pinyin": ["hang2", None, "ni"]})
    labelled = with_mandarin_labels(table, True, "strict", "")
    assert labelled[["syllable", "tone"]].to_numpy().tolist() == [["hang", "2"], ["wo", "3"], ["ni", "3"]]
