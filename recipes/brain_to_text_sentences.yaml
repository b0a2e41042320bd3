# Give your own trials with --data, as for brain_to_text, but with 1000 Hz `broadband` signal from 0 to 2.5 s.
# For the paper's lexicon, which is cut from the test sentences, add: --set sentences.lexicon=closed
description: The brain-to-text paper's four decoders, trained on characters and tested on sentences. For a GPU.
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
  listening: {where.task: listening, crop: [0, 1]}
target: [initial, final]
protocol: column
column: split
select_channels: {method: contribution, tier: high}
val_fraction: 0  # the paper trains on all training trials for a fixed 500 epochs
seeds: [42]
decoders: [neurosketch, moderntcn, medformer, multiresgru]
sentences: {decoders: [ngram]}
