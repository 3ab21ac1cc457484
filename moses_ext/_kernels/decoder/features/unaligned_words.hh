// Counts each source word that is deleted, or each target word that is inserted (Chiang et al. 2009).
#pragma once

#include "decoder/features/word_list.hh"

namespace moses_ext {

class UnalignedWords : public Feature {
 public:
  UnalignedWords(bool target, const WordList::Words &words) : Feature(0), target_(target), list_(words) {}

  void score(const Pair &pair, Values &values) const override {
    if (pair.source.size() == 1 && pair.target.size() == 1) return;
    std::vector<std::string_view> words = target_ ? pair.target : pair.source;
    for (const auto &[f, e] : pair.links) words[target_ ? e : f] = {};
    for (std::string_view word : words)
      if (!word.empty() && word != "<s>" && word != "</s>") values.add_sparse(list_.name(word));
  }

 private:
  const bool target_;
  const WordList list_;
};

}  // namespace moses_ext
