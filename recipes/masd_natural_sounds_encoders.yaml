# Nothing is downloaded unless you ask. Fetch the two models first:
#   hf download facebook/wav2vec2-base-960h && hf download openai/whisper-tiny
description: masd_natural_sounds with wav2vec 2.0 and with Whisper, against the two controls.
dataset: natural_sounds
crop: [0, 2]  # the length of the sounds
target: category
protocol: column
column: fold
decoders:
  - &masd
    name: masd_small
    label: wav2vec2
    speech: {name: wav2vec2, model: facebook/wav2vec2-base-960h}
    speech_size: [4, 3, 12]  # a small branch, for a CPU
    text: null
    words: sound
  - {<<: *masd, label: whisper, speech: {name: whisper, model: openai/whisper-tiny}}
  - {<<: *masd, label: zero weights, speech_weight: 0}
  - {<<: *masd, label: random codes, random_codes: true}
