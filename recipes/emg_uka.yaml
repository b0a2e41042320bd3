description: English sentences from real facial EMG, with the corpus's own split and an open vocabulary.
note: >-
  This is muscle activity, and not a brain signal. Every session has the same ten test sentences, so the scores rest on
  few words. The corpus authors' word error comes from 108 words and a news language model that suits these sentences,
  and cannot be set against the open vocabulary here.
credit: Wand, Janke and Schultz, EMG-UKA Trial Corpus.
dataset: emg_uka
target: text
protocol: column
column: split
val_fraction: 0.1  # whole sentences, on which the weights of the word search are chosen
metric: wer
closed_vocabulary: true
search: {beam_size: 2048, beam_margin: 30}  # an unsure network needs a wide beam
decoders:
  - {name: conv_ctc, width: 128, depth: 6, stride: 3, dropout: 0.15, epochs: 50, lr: 0.004}
callbacks:
  noise: {kind: gaussian, amount: 0.3}
  channel_offset: {sd: 0.3}
  channel_mask: {p: 1, rate: 0.05}
  time_mask: {spans: 8, length: 0.03}
controls: [shuffled_labels]
