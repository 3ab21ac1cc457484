#include "extraction/kernels.hh"

NB_MODULE(extraction, module) {
  moses_ext::bind_phrases(module);
  moses_ext::bind_rules(module);
  moses_ext::bind_ranges(module);
  moses_ext::bind_pairs(module);
  moses_ext::bind_table(module);
  moses_ext::bind_ngrams(module);
  moses_ext::bind_operations(module);
  moses_ext::bind_classes(module);
}
