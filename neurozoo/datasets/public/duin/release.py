"""What the release holds: its subjects, their selected channels, and its words."""

from dataclasses import dataclass

from neurozoo.data.labels import as_list
from neurozoo.errors import NeurozooError, listing

SFREQ = 1000.0
N_TIMES = 3000
TMIN = -0.5

SIGNALS_FOLDER = "data/seeg.he2023xuanwu"
TASK_FOLDER = "word-recitation"
RUN_FOLDER = "dataset.bipolar.default.unaligned"


@dataclass(frozen=True)
class Subject:
    """A subject's runs, number of trials, and the 10 channels that the authors selected, in their order."""

    runs: tuple[int, ...]
    n_trials: int
    selected: str


SUBJECTS = {
    "001": Subject((1, 2, 3, 4, 5, 6), 3065, "SM8 SM9 SM7 SM11 P4 SM10 SM6 P3 SM5 CI9"),
    "002": Subject((1, 2, 3, 4, 5, 6), 3625, "TI'2 TI'3 TI'1 TI'6 TI'4 TI'7 ST'3 ST'2 ST'4 FP'4"),
    "003": Subject((1, 2, 3, 4, 5, 6), 3442, "ST3 ST1 ST2 ST9 TI'4 TI'3 ST4 TI'2 ST7 TI'8"),
    "004": Subject((1, 3, 4, 5, 6), 3043, "D12 D13 C4 C3 D11 D14 D10 D9 D5 C15"),
    "005": Subject((1, 2, 3, 4, 5), 3048, "E8 E9 E6 E7 E11 E12 E5 E10 C10 E4"),
    "006": Subject((1, 2, 3, 4, 5, 6), 3365, "D3 D1 D6 D2 D5 D4 D7 D8 G8 E13"),
    "007": Subject((1, 2, 3, 4, 5, 6), 3546, "H2 H4 H3 H1 H6 H5 E4 H7 C13 E5"),
    "008": Subject((1, 2, 3, 4, 5, 6), 3628, "TI3 TI4 TI2 TI5 B9 TI6 TI7 TI9 TI10 B5"),
    "009": Subject((1, 2, 3, 4, 5, 6), 3473, "K9 K8 K6 K7 K11 K10 K5 K4 K3 I9"),
    "010": Subject((1, 2, 3, 4, 5, 6), 3501, "PI5 PI6 PI7 PI8 PI1 PI9 PI2 SM2 SP3 PI4"),
    "011": Subject((1, 2, 3, 4, 5, 6), 3161, "T2 T3 C9 T4 T5 C7 C8 T1 s1 C4"),
    "012": Subject((1, 2, 3), 1830, "TI'4 TI'2 TI'3 TI'5 TI'8 TI'6 TI'7 TO'9 P'5 TO'8"),
}

# The pinyin and an English gloss of each word. They are not the authors'. The words are in the order of the classes.
WORDS = {
    "丝瓜": ("si1 gua1", "loofah"),
    "你": ("ni3", "you"),
    "关门": ("guan1 men2", "close the door"),
    "凳子": ("deng4 zi5", "stool"),
    "厕所": ("ce4 suo3", "toilet"),
    "口渴": ("kou3 ke3", "thirsty"),
    "吃": ("chi1", "eat"),
    "喝": ("he1", "drink"),
    "嘴巴": ("zui3 ba5", "mouth"),
    "外卖": ("wai4 mai4", "takeaway food"),
    "头疼": ("tou2 teng2", "headache"),
    "家人": ("jia1 ren2", "family"),
    "小刀": ("xiao3 dao1", "small knife"),
    "帮助": ("bang1 zhu4", "help"),
    "平静": ("ping2 jing4", "calm"),
    "心情": ("xin1 qing2", "mood"),
    "怎样": ("zen3 yang4", "how"),
    "感觉": ("gan3 jue2", "feel"),
    "愿意": ("yuan4 yi4", "be willing"),
    "我": ("wo3", "I"),
    "手机": ("shou3 ji1", "mobile phone"),
    "找": ("zhao3", "look for"),
    "把": ("ba3", "hold (also marks an object)"),
    "护士": ("hu4 shi5", "nurse"),
    "拿": ("na2", "take"),
    "换药": ("huan4 yao4", "change a dressing"),
    "放在": ("fang4 zai4", "put at"),
    "是": ("shi4", "be"),
    "有": ("you3", "have"),
    "朋友": ("peng2 you5", "friend"),
    "橙汁": ("cheng2 zhi1", "orange juice"),
    "毛巾": ("mao2 jin1", "towel"),
    "汤圆": ("tang1 yuan2", "sweet rice ball"),
    "漂亮": ("piao4 liang5", "pretty"),
    "热水": ("re4 shui3", "hot water"),
    "猪肉": ("zhu1 rou4", "pork"),
    "玩": ("wan2", "play"),
    "电脑": ("dian4 nao3", "computer"),
    "看": ("kan4", "look"),
    "碗": ("wan3", "bowl"),
    "穿": ("chuan1", "wear"),
    "篮球": ("lan2 qiu2", "basketball"),
    "米饭": ("mi3 fan4", "cooked rice"),
    "给": ("gei3", "give"),
    "脸盆": ("lian3 pen2", "washbasin"),
    "菠萝": ("bo1 luo2", "pineapple"),
    "葱花": ("cong1 hua1", "chopped spring onion"),
    "蒜泥": ("suan4 ni2", "mashed garlic"),
    "衣服": ("yi1 fu5", "clothes"),
    "豆腐": ("dou4 fu5", "tofu"),
    "软糖": ("ruan3 tang2", "soft sweet"),
    "醋": ("cu4", "vinegar"),
    "钢琴": ("gang1 qin2", "piano"),
    "问题": ("wen4 ti2", "question"),
    "需要": ("xu1 yao4", "need"),
    "青菜": ("qing1 cai4", "green vegetables"),
    "面条": ("mian4 tiao2", "noodles"),
    "音乐": ("yin1 yue4", "music"),
    "预约": ("yu4 yue1", "book an appointment"),
    "香肠": ("xiang1 chang2", "sausage"),
    "鱼块": ("yu2 kuai4", "pieces of fish"),
}


def subject_ids(subjects: str | list[str] | None) -> list[str]:
    """The ids in order, as the release writes them: `1`, `01` and `sub-001` all give `001`."""
    ids = sorted({subject.strip().removeprefix("sub-").zfill(3) for subject in as_list(subjects)})
    if strangers := [subject for subject in ids if subject not in SUBJECTS]:
        raise NeurozooError(f"Du-IN has the subjects 001 to 012, and not {listing(strangers)}.")
    return ids
