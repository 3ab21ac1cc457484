#include "retrieval/kernels.hh"

NB_MODULE(retrieval, module) {
  nanobind::set_leak_warnings(
      false);  // For all kernels. A caller may hold our objects until it exits.
  moses_ext::bind_postings(module);
  moses_ext::bind_sample(module);
  moses_ext::bind_search(module);
}
