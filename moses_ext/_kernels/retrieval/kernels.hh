// Example retrieval. The contracts are in retrieval.pyi.
#pragma once

#include "common/arrays.hh"

namespace moses_ext {

void bind_postings(nb::module_ &module);
void bind_sample(nb::module_ &module);
void bind_search(nb::module_ &module);

}  // namespace moses_ext
