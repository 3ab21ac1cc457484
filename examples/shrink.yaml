# Shrink a model that you already have, and score the result: moses-ext run shrink.yaml
version: 1
out: small

prune:
  ini: model/moses.ini
  source: data/train.fr
  target: data/train.en
  dev-source: data/dev.fr
  dev-ref: data/dev.en

evaluate:
  source: data/test.fr
  ref: data/test.en
