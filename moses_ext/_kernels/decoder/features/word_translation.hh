// Counts each pair of linked words (Hasler et al. 2012).
#pragma once

#include "decoder/features/word_list.hh"

namespace moses_ext {

class WordTranslation : public Feature {
 public:
  // A word that starts with one of the `ignored` bytes has no pairs.
  WordTranslation(const WordList::Words &source, const WordList::Words &target, const nb::bytes &ignored)
      : Feature(0), source_(source), target_(target), ignored_(view(ignored)) {}

  void score(const Pair &pair, Values &values) const override {
    for (const auto &[f, e] : pair.links) {
      const std::string_view from = pair.source[f], to = pair.target[e];
      if (counts(from) && counts(to))
        values.add_sparse(std::string(source_.name(from)).append("~").append(target_.name(to)));
    }
  }

 private:
  bool counts(std::string_view word) const { return ignored_.find(word.substr(0, 1)) == ignored_.npos; }

  const WordList source_, target_;
  const std::string ignored_;
};

}  // namespace moses_ext
