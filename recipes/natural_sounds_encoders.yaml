# Nothing is downloaded unless you ask. Fetch the two models first:
#   hf download facebook/wav2vec2-base-960h && hf download openai/whisper-tiny
description: natural_sounds_retrieval with wav2vec 2.0 and Whisper beside mel features. Validation sounds choose the layer.
dataset: natural_sounds
crop: [0, 2]  # the length of the sounds
target: sound
protocol: column
column: fold
metric: top5
scoring: matching  # an unseen sound has no template to be decoded against
scaling: evoked
decoders:
  - &ridge
    name: ridge_retrieval
    label: ridge mel
    audio: {name: mel, bands: 16, onsets: true}
    normalize: training
    lags: [0, 0.36]
    n_lags: 10
  - <<: *ridge
    label: ridge wav2vec2
    audio: {name: wav2vec2, model: facebook/wav2vec2-base-960h, all_layers: true}
    n_features: 768  # so that the recipe can be checked without the model
  - <<: *ridge
    label: ridge whisper
    audio: &whisper {name: whisper, model: openai/whisper-tiny, all_layers: true}
    n_features: 384
  - &sacm
    <<: *ridge
    name: sacm_small
    label: sacm mel
    linear_start: true
    lr: 0.0005
    epochs: 30
    callbacks: [channel_mask, noise]
  - <<: *sacm
    label: sacm whisper
    audio: {<<: *whisper, layer: 2}  # the layer at which ridge has the best mean score on validation sounds
    n_features: 384
grid:
  decoders.ridge wav2vec2.audio.layer: [0, 2, 6, 12]
  decoders.ridge whisper.audio.layer: [0, 2, 4]
