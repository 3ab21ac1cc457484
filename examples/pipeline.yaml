# From parallel text to a small, tuned model and its BLEU score: moses-ext run pipeline.yaml
# Each step's keys are the flags of the command with its name. Paths are relative to this file.
version: 1
out: experiment

train:
  source: data/train.fr
  target: data/train.en
  alignment: data/train.align

prune:
  by: [relevance, significance, entropy]
  percent: 10

tune:
  input: data/dev.fr
  refs: data/dev.en
  maximum-iterations: 6
  decoder-flags: &search -search-algorithm 1 -cube-pruning-pop-limit 200

evaluate:
  source: data/test.fr
  ref: data/test.en
  decoder-flags: *search
