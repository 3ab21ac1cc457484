// The pruning criteria's hot loops. The contracts are in pruning.pyi.
#pragma once

#include "common/arrays.hh"

namespace moses_ext {

void bind_corpus_index(nb::module_ &module);
void bind_fisher(nb::module_ &module);
void bind_key_index(nb::module_ &module);
void bind_compositions(nb::module_ &module);

}  // namespace moses_ext
