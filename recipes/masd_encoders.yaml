# Nothing is downloaded unless you ask. The voice needs the program espeak-ng. Fetch the two models first:
#   hf download facebook/wav2vec2-base-960h && hf download google-bert/bert-base-multilingual-cased
description: masd_controls with wav2vec 2.0 and BERT. As in the paper, a synthetic voice speaks each word once.
dataset: {name: simulated, modality: meg, n_subjects: 6, n_blocks: 10, audio: true}
target: word
max_folds: 1
decoders:
  - &masd
    name: masd_small
    speech: {name: wav2vec2, model: facebook/wav2vec2-base-960h}
    text: {name: bert, model: google-bert/bert-base-multilingual-cased}
    voice: espeak
    # Small branches, for a CPU. Remove these two lines for the paper's sizes.
    speech_size: [4, 3, 12]
    text_size: [4, 3, 12]
  - {name: masd_small, label: zero weights, speech_weight: 0, text_weight: 0}  # the same network
  - {<<: *masd, label: random codes, random_codes: true}
