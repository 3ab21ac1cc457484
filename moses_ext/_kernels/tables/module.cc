#include "common/block.hh"
#include "tables/kernels.hh"

NB_MODULE(tables, module) {
  nanobind::set_leak_warnings(
      false);  // For all kernels. A caller may hold our objects until it exits.
  moses_ext::translate_bad_rows();
  moses_ext::bind_version1(module);
  moses_ext::bind_lines(module);
  moses_ext::bind_symbols(module);
  moses_ext::bind_numbers(module);
}
