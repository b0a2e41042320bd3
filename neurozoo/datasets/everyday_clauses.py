"""Everyday Mandarin clauses for the simulator to say, made from templates."""

from itertools import product

_PEOPLE = "我 你 他 我们 妈妈 爸爸 朋友 老师"
_DAYS = "今天 明天 晚上 周末"
# A template is a row of slots, and each slot lists the words that can fill it.
_TEMPLATES = (
    (_PEOPLE, "想 不想 喜欢", "喝水 喝茶 吃米饭 吃水果 看电视 听音乐 睡觉 散步"),
    (_PEOPLE, _DAYS, "要去", "医院 学校 公园 商店 上班"),
    (_PEOPLE, "觉得", "有点 非常", "冷 热 累 饿 紧张"),
    (_PEOPLE, "已经", "回家 吃饭 起床 出门 下班", "了"),
    ("请 麻烦你", "帮我", "打开 关上", "窗户 电脑 空调 房门"),
    ("请 麻烦你", "把", "手机 衣服 眼镜 杯子 毛巾 报纸", "拿给我 放在桌上 带过来"),
    ("我的 你的 孩子的", "手机 衣服 眼镜 钥匙 书包", "在哪里 找到了 不见了"),
    ("今天 昨天 这里", "的天气", "很好 不错 太冷了 真舒服"),
    ("你 医生 护士 大家", "什么时候 几点", "过来 休息 有时间"),
)


def everyday_clauses() -> list[str]:
    """Every clause that the templates give, each once."""
    return ["".join(words) for slots in _TEMPLATES for words in product(*(slot.split() for slot in slots))]
