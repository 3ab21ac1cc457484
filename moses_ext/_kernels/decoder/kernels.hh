// Each file's part of the module. The contracts are in decoder.pyi.
#pragma once

#include <atomic>

#include "common/arrays.hh"

namespace moses_ext {

struct Stop {
  std::atomic<bool> set{false};
};

void bind_arpa(nb::module_ &module);
void bind_help(nb::module_ &module);
void bind_kenlm(nb::module_ &module);
void bind_lines(nb::module_ &module);
void bind_parts(nb::module_ &module);
void bind_raw_text(nb::module_ &module);
void bind_segments(nb::module_ &module);
void bind_sieve(nb::module_ &module);
void bind_translator(nb::module_ &module);

}  // namespace moses_ext
