# Give your own MEG, and the encoders, as for masd_words.
description: MASD with each encoder alone, as the weight of its contrastive loss grows, within subjects. For a GPU.
note: The best weight by these test scores is optimistic. To choose a weight, put it in a grid.
dataset: {name: simulated, modality: meg, n_subjects: 9, n_blocks: 15, audio: true, convention: spelling}
target: word
folds: 5
val_fraction: 0.167
metric: top5
seeds: 20
batch_size: 48
decoders:
  - {name: eegnet, label: single modality, f1: 4, f2: 8, kernel: 100, epochs: 100, patience: 50, lr: 0.001,
     schedule: constant, warmup: 0, scaling: robust, clamp: 15}
  - {name: masd, label: fasttext, text: fasttext, speech: null}
  - {name: masd, label: bert, text: bert, speech: null}
  - {name: masd, label: mel, text: null, speech: mel}
  - {name: masd, label: wav2vec2, text: null, speech: wav2vec2}
  - {name: masd, label: hubert, text: null, speech: hubert}
conditions:
  weight 0: {decoders.fasttext.text_weight: 0, decoders.bert.text_weight: 0,
    decoders.mel.speech_weight: 0, decoders.wav2vec2.speech_weight: 0, decoders.hubert.speech_weight: 0}
  weight 0.1: {decoders.fasttext.text_weight: 0.1, decoders.bert.text_weight: 0.1,
    decoders.mel.speech_weight: 0.1, decoders.wav2vec2.speech_weight: 0.1, decoders.hubert.speech_weight: 0.1}
  weight 0.5: {decoders.fasttext.text_weight: 0.5, decoders.bert.text_weight: 0.5,
    decoders.mel.speech_weight: 0.5, decoders.wav2vec2.speech_weight: 0.5, decoders.hubert.speech_weight: 0.5}
  weight 1: {decoders.fasttext.text_weight: 1, decoders.bert.text_weight: 1,
    decoders.mel.speech_weight: 1, decoders.wav2vec2.speech_weight: 1, decoders.hubert.speech_weight: 1}
  weight 2: {decoders.fasttext.text_weight: 2, decoders.bert.text_weight: 2,
    decoders.mel.speech_weight: 2, decoders.wav2vec2.speech_weight: 2, decoders.hubert.speech_weight: 2}
  weight 10: {decoders.fasttext.text_weight: 10, decoders.bert.text_weight: 10,
    decoders.mel.speech_weight: 10, decoders.wav2vec2.speech_weight: 10, decoders.hubert.speech_weight: 10}
