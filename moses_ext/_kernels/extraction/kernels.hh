// Phrase pairs, rules and n-grams from text. The contracts are in extraction.pyi.
#pragma once

#include "common/arrays.hh"

namespace moses_ext {

void bind_phrases(nb::module_ &module);
void bind_rules(nb::module_ &module);
void bind_ranges(nb::module_ &module);
void bind_pairs(nb::module_ &module);
void bind_table(nb::module_ &module);
void bind_ngrams(nb::module_ &module);
void bind_operations(nb::module_ &module);
void bind_classes(nb::module_ &module);

}  // namespace moses_ext
