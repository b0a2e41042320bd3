# Give your own trials with --data, as for brain_to_text_sentences, and with a column `tone`.
description: The brain-to-text paper's tone experiment, which searches for candidates without and with tones. For a GPU.
dataset:
  name: simulated
  tasks: [speaking, listening]
  n_shafts: 2
  n_blocks: 20
  signal: 4
  sfreq: 1000
  interval: 2.5
  window: [0, 2.5]
  preprocess: broadband
  characters: 八不的地方个给家几今了来是三天他我想小学心一
  sentences: [今天他来了, 我想给他一个家, 我家是个小地方, 他今天不想来, 大家想他了, 他的书不多, 我想下山, 弟弟三十了]
conditions:
  speaking: {where.task: speaking, crop: [0, 2.5]}
  speaking with tones: {where.task: speaking, crop: [0, 2.5], sentences.tones: true}
  listening: {where.task: listening, crop: [0, 1]}
  listening with tones: {where.task: listening, crop: [0, 1], sentences.tones: true}
target: [initial, final, tone]
protocol: column
column: split
select_channels: {method: contribution, tier: high}
val_fraction: 0
seeds: [42]
decoders: [neurosketch]
sentences: {decoders: [ngram]}
