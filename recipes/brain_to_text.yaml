# Give your own trials with --data: a row per character, with the columns `task`, `word` (the character), `initial` and
# `final`; `sentence` naming each test sentence; and `split`, which is train for single characters and test for sentences.
# This is the brain-to-text paper's task, but with two small decoders on all channels, and an n-gram model. The paper's
# networks are in brain_to_text_sentences, and its language model is in brain_to_text_ablations.
description: Two small decoders, trained on single characters, and an n-gram model decode sentences, spoken and heard.
dataset:
  name: simulated
  tasks: [speaking, listening]
  n_blocks: 10
  signal: 1.5
  # Every initial and most finals, each in several syllables.
  characters: >-
    八白本比不怕朋片妈没们明木发饭分风大到的点东对他天听同图那年女能牛来老里两六路
    高给工果关开看口快好和很话会黄家见叫今就觉去前请全下想小写心学这中住只长吃出穿
    上是水说手人日肉在早走做才从次三四送我要有一用雨二爱问晚
  sentences:  # none is in the text that sentence.mandarin was trained on
    - 我想喝一杯水
    - 今天外面风很大
    - 请帮我打开窗户
    - 我的头有一点疼
    - 明天我们一起吃饭
    - 你下午几点过来
    - 我想给家里打电话
    - 谢谢你来看我
    - 房间里有点冷
    - 我昨天晚上没有睡好
    - 我想坐起来看看
    - 医生说我可以出院了
    - 我想出去走一走
    - 请把灯关上
    - 这个故事很好听
    - 孩子们都在学校上课
conditions:
  speaking: {where.task: speaking}
  listening: {where.task: listening}
target: [initial, final]
protocol: column
column: split
decoders: [linear, {name: eegnet, epochs: 60}]
sentences:
  decoders: [ngram]
