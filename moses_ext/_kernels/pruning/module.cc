#include "pruning/kernels.hh"

NB_MODULE(pruning, module) {
  moses_ext::bind_corpus_index(module);
  moses_ext::bind_fisher(module);
  moses_ext::bind_key_index(module);
  moses_ext::bind_compositions(module);
}
