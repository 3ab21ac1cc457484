#include "retrieval/kernels.hh"

NB_MODULE(retrieval, module) {
  moses_ext::bind_postings(module);
  moses_ext::bind_overlap(module);
  moses_ext::bind_distance(module);
}
