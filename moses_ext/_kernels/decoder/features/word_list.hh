// The words that have sparse features of their own. The rest share one name.
#pragma once

#include <optional>

#include "decoder/features/feature.hh"

namespace moses_ext {

class WordList {
 public:
  using Words = std::optional<std::vector<nb::bytes>>;  // None stands for all.

  explicit WordList(const Words &words) : all_(!words) {
    for (size_t i = 0; words && i < words->size(); ++i) listed_.insert(word_id(view((*words)[i])));
  }

  std::string_view name(std::string_view word) const { return all_ || listed_.find(word_id(word)) ? word : "OTHER"; }

 private:
  bool all_;
  FlatMap<bool> listed_;
};

}  // namespace moses_ext
