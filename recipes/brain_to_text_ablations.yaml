# Give your own trials with --data, as for brain_to_text_sentences. `ime` needs the extra of that name. The folders in
# llm/ are looked for where you run the command. Make them first, from a text of Chinese sentences:
#   neurozoo language post-train text.txt --out llm/full
#   neurozoo language post-train text.txt --out llm/no_ranking --set 'stages=[translation, correction]'
#   neurozoo language post-train text.txt --out llm/no_translation --set 'stages=[ranking, correction]'
#   neurozoo language post-train text.txt --out llm/no_vocabulary --set vocabulary=false
description: What each part of the brain-to-text paper's language model adds, on NeuroSketch's candidates. For a GPU.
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
val_fraction: 0
seeds: [42]
decoders: [neurosketch]
sentences:
  decoders:
    - {name: llm, label: full, model: llm/full/correction}
    - {name: llm, label: top-1 correction, model: llm/full/correction, top: 1}
    - {name: llm, label: top-3 correction, model: llm/full/correction, top: 3}
    - {name: llm, label: top-20 correction, model: llm/no_ranking/correction, top: 20}
    - {name: llm, label: no translation, model: llm/no_translation/correction}
    - {name: llm, label: no vocabulary, model: llm/no_vocabulary/correction}
    - ime  # the paper's baseline
    - ngram  # not in the paper
