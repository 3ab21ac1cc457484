#!/bin/sh
# From aligned text to a small, tuned cdec model. Needs moses-ext and cdec on PATH.
# Usage: cdec_recipe.sh TRAIN_F TRAIN_E ALIGNMENT DEV_F DEV_E OUT
set -eu
source=$1 target=$2 alignment=$3 dev_source=$4 dev_ref=$5 out=$6

moses-ext train --hierarchical --constrained --source "$source" --target "$target" \
    --alignment "$alignment" --out "$out/moses"
moses-ext convert --to cdec "$out/moses/moses.ini" --out "$out/cdec"
moses-ext prune "$out/cdec/cdec.ini" --source "$source" --target "$target" --decoder cdec \
    --out "$out/pruned"
# 50 pops, in place of the 1,000 that the model has from Moses, make cdec many times faster.
moses-ext tune "$dev_source" "$dev_ref" cdec "$out/pruned/cdec.ini" --decoder-flags='-K 50' \
    --working-dir "$out/tuned"

cdec -c "$out/tuned/cdec.ini" -i "$dev_source" > "$out/dev.out"
moses-ext bleu "$dev_ref" --hyp "$out/dev.out"
