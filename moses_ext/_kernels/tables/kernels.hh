// Parsing table text into columns. The contracts are in tables.pyi.
#pragma once

#include "common/arrays.hh"

namespace moses_ext {

void bind_version1(nb::module_ &module);
void bind_lines(nb::module_ &module);
void bind_symbols(nb::module_ &module);
void bind_numbers(nb::module_ &module);

}  // namespace moses_ext
