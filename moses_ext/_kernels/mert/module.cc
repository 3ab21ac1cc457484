#include "mert/kernels.hh"

NB_MODULE(mert, module) {
  moses_ext::bind_edits(module);
  moses_ext::bind_formula(module);
  moses_ext::bind_hypotheses(module);
  moses_ext::bind_line_search(module);
  moses_ext::bind_matches(module);
}
