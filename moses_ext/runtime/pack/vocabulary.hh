// Words and their numbers. The words are stored in alphabetical order, where they have most in
// common. But they are numbered by class first, and common words are in high classes, which come
// first.
#pragma once

#include <mutex>
#include <string>

#include "runtime/pack/code.hh"

namespace moses_ext {

constexpr uint32_t kMaxWordBytes = 1 << 16, kBlockWords = 16;
// A byte's context is the byte before it. The last context is for how much of the word before is
// kept.
constexpr uint32_t kSpellingContexts = 257;

// Turns `word` into the next one, which for an encoder is `given`.
template <class Coder> void code_word(Coder &code, std::string &word, std::string_view given) {
  const auto shared = [&] {
    return std::mismatch(word.begin(), word.end(), given.begin(), given.end()).first - word.begin();
  };
  if (!word.empty()) word.resize(std::min<size_t>(code(256, shared), word.size()));
  const auto wanted = [&] {
    return uint8_t(word.size() < given.size() ? given[word.size()] : ' ');
  };
  for (char next; (next = code(uint8_t(word.empty() ? ' ' : word.back()), wanted)) != ' ';
       word += next)
    check(word.size() < kMaxWordBytes && next != '\t' && next != '\n');
  check(!word.empty());
}

class Vocabulary {
 public:
  static constexpr uint32_t kAbsent = INT32_MAX;

  explicit Vocabulary(Reader &in)
      : classes_(in), spellings_(in, classes_.size(), kBlockWords, kSpellingContexts) {}

  uint32_t size() const { return classes_.size(); }
  uint32_t number(std::string_view word) const;
  std::string word(uint32_t number) const;

  // Calls `visit(place, word)` for each, in alphabetical order.
  template <class Visit> void for_each(Visit &&visit) const {
    for (uint32_t place = 0; place < size();) {
      Decoder decoder = spellings_[place / kBlockWords];
      std::string word;
      do code_word(decoder, word, {}), visit(place, word);
      while (++place < size() && place % kBlockWords);
    }
  }

 private:
  // Most vocabularies are asked only one way, so each way is worked out when it first is.
  struct Order {
    std::atomic<bool> made{false};
    std::vector<uint32_t> values;
  };
  const std::vector<uint32_t> &order(bool by_place) const;

  Column classes_;
  Blocks spellings_;
  mutable std::mutex mutex_;
  mutable Order orders_[2];  // Each number's place in the alphabet, and each place's number.
};

}  // namespace moses_ext
