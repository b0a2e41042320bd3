description: The small MASD and its two controls on real ECoG, helped by each sound's audio in telling its category.
dataset: natural_sounds
target: category
protocol: column
column: fold
seeds: 4
decoders:
  - &masd {name: masd_small, text: null, words: sound}
  - {<<: *masd, label: zero weights, speech_weight: 0}
  - {<<: *masd, label: random codes, random_codes: true}
