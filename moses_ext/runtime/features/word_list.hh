// The words that have sparse features of their own. The rest share one name.
#pragma once

#include "runtime/features/feature.hh"

namespace moses_ext {

class WordList {
 public:
  // A word on each line, or null for all words.
  explicit WordList(const std::string_view *lines) : all_(!lines) {
    for (size_t start = 0, end; lines && (end = lines->find('\n', start)) != lines->npos;
         start = end + 1)
      listed_.insert(word_id(lines->substr(start, end - start)));
  }

  std::string_view name(std::string_view word) const {
    return all_ || listed_.find(word_id(word)) ? word : "OTHER";
  }

 private:
  bool all_;
  FlatMap<bool> listed_;
};

}  // namespace moses_ext
