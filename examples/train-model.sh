#!/bin/sh
# Train a constrained hierarchical model with train-model.perl and our extractor, then prune it.
# Usage: train-model.sh MOSES_ROOT DATA OUT
# DATA holds tokenised train.fr and train.en, their alignment train.align, and lm.arpa.gz.
set -eu
mkdir -p "$3/model"
moses=$(cd "$1" && pwd) data=$(cd "$2" && pwd) out=$(cd "$3" && pwd)

moses-ext hook "$moses" > /dev/null

"$moses/scripts/training/train-model.perl" -root-dir "$out" -first-step 4 -cores 2 \
    -corpus "$data/train" -f fr -e en -alignment-file "$data/train" -alignment align \
    -lm "0:4:$data/lm.arpa.gz:8" -hierarchical -glue-grammar \
    -extract-command moses-ext-extract-rules \
    -extract-options "--Repeated --BackboneWords --AlignedEdges --MinHoleSource 1"

moses-ext prune "$out/model/moses.ini" --source "$data/train.fr" --target "$data/train.en" \
    --out "$out/pruned"
