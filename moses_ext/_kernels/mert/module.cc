#include "mert/kernels.hh"

NB_MODULE(mert, module) {
  moses_ext::bind_matches(module);
  moses_ext::bind_line_search(module);
}
