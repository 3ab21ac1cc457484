#include "retrieval/kernels.hh"

NB_MODULE(retrieval, module) {
  moses_ext::bind_postings(module);
  moses_ext::bind_search(module);
}
