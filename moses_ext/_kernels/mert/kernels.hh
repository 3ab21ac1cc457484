// BLEU statistics and the search for weights. The contracts are in mert.pyi.
#pragma once

#include "common/arrays.hh"

namespace moses_ext {

// A row of BLEU statistics: matches for each order, n-grams for each order, the reference length.
constexpr size_t kOrders = 4;
constexpr size_t kStatistics = 2 * kOrders + 1;

void bind_matches(nb::module_ &module);
void bind_line_search(nb::module_ &module);

}  // namespace moses_ext
