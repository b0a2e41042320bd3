"""How often is a short list of labels in a legacy encoding read right?

A language model wrote the word lists. Each table draws some words of one language, with a fixed seed.
"""

import argparse
import random
from collections import Counter

from neurozoo.io.encodings import characters
from neurozoo.io.encodings.guessing import likely_encodings

CHINESE = (
    "我 你 他 水 吃 喝 好 是 不 飘 灯 猫 狗 妈 爸 疼 冷 热 左 右 手 脚 头 茶 米 鱼 马 花 山 "
    "丢 绿 女 学 说 听 看 八 怕 "
    "开始 结束 休息 说话 想象 家人 医生 护士 谢谢 厕所 睡觉 苹果 电脑 手机 "
    "海马 杏仁核 白质 颞上回 岛叶 发作 睁眼 闭眼 刺激 静息"
)
RUSSIAN = (
    "мама вода небо дом да нет хлеб стол рука нога боль спать есть пить врач "
    "слово начало конец отдых Вверх Вниз СТОП кот"
)
JAPANESE = (
    "みず ごはん 痛い はい いいえ ありがとう トイレ "
    "先生 病院 右 左 あ か 猫 いぬ 開始 終了 安静 テレビ 眠い 家族 りんご 手"
)
WORDS = [
    ("Chinese", "gbk", CHINESE),
    ("Any hanzi", "gbk", " ".join(characters.CHINESE)),
    (
        "Chinese",
        "cp950",
        "我 你 水 吃 好 貓 媽 熱 頭 魚 開始 結束 休息 說話 家人 醫生 護士 謝謝 廁所 睡覺 蘋果 電腦 海馬 發作",
    ),
    ("Japanese", "cp932", JAPANESE),
    ("Japanese", "euc_jp", JAPANESE),
    (
        "Korean",
        "cp949",
        "엄마 사과 학교 물 밥 아파요 네 아니요 의사 "
        "화장실 시작 끝 휴식 왼쪽 오른쪽 고양이 바다 하늘 가족 감사 나무 우유",
    ),
    ("Russian", "cp1251", RUSSIAN),
    ("Russian", "koi8-r", RUSSIAN),
    (
        "French",
        "cp1252",
        "café père mère été tête hôpital garçon fenêtre début arrêt bébé forêt école frère naïve où là",
    ),
    ("German", "cp1252", "Grüße Tür Käse schön Bär früh Öl Äpfel hören Straße müde Löwe Übung zurück Fuß"),
    ("Spanish", "cp1252", "niño mamá sí baño adiós año corazón médico árbol día frío música azúcar sueño"),
    ("Portuguese", "cp1252", "não mãe água pão coração você irmã maçã avô café três início informação"),
    ("Swedish", "cp1252", "år äta öga båt hjälp sjö på vänster höger dörr två träd"),
    ("Polish", "cp1250", "ręka ból dziękuję łóżko mąż cześć jeść pić słowo żona koń książka początek światło"),
    ("Czech", "cp1250", "čaj děkuji dům řeka žena kočka město začátek lékař pět chléb škola růže oběd"),
    ("Turkish", "cp1254", "ağrı teşekkür hayır kapı göz başla bitiş ışık çocuk sağ yağmur güneş balık kuş"),
    ("Greek", "cp1253", "νερό μαμά ναι όχι σπίτι ψωμί πόνος χέρι γιατρός αρχή τέλος θάλασσα γάτα ήλιος"),
    ("Hebrew", "cp1255", "מים אמא כן לא בית לחם כאב יד רופא תודה שלום התחלה סוף ימין שמאל"),
    ("Arabic", "cp1256", "ماء أم نعم لا بيت خبز ألم يد طبيب شكرا بداية نهاية يمين يسار"),
    ("Thai", "cp874", "น้ำ แม่ ใช่ ไม่ บ้าน ข้าว เจ็บ มือ หมอ ขอบคุณ เริ่ม จบ ซ้าย ขวา"),
]


def outcome(text, encoding):
    data = text.encode(encoding)
    best, *others = likely_encodings(data)
    if data.decode(best, "replace") == text:
        return "warned" if others else "right"
    return "warned" if others or "\ufffd" in data.decode(best, "replace") else "wrong"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100, help="tables for each language and number of words")
    n_tables, sizes = parser.parse_args().tables, (1, 2, 3, 8)
    print("Percent of tables that are right without a message / get a message / are wrong without a message")
    print(f"{'':22}" + "".join(f"{size:>10} words" for size in sizes))
    for language, encoding, words in WORDS:
        generator, row = random.Random(0), f"{language:12}{encoding:10}"
        for size in sizes:
            tables = ("\n".join(generator.sample(words.split(), size)) for _ in range(n_tables))
            counts = Counter(outcome(f"label\n{table}\n", encoding) for table in tables)
            row += f"{'/'.join(f'{100 * counts[kind] / n_tables:.0f}' for kind in ('right', 'warned', 'wrong')):>16}"
        print(row)


if __name__ == "__main__":
    main()
