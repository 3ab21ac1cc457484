// Word edit distance, for the fuzzy score.
#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "common/tokens.hh"
#include "retrieval/kernels.hh"

namespace moses_ext {
namespace {

using Vocabulary = std::unordered_map<std::string_view, uint32_t>;

std::vector<uint32_t> numbered(std::string_view sentence, Vocabulary &vocabulary) {
  std::vector<uint32_t> numbers;
  for (std::string_view word; !(word = next_token(sentence)).empty();) {
    numbers.push_back(vocabulary.try_emplace(word, vocabulary.size()).first->second);
  }
  return numbers;
}

uint32_t levenshtein(const std::vector<uint32_t> &from, const std::vector<uint32_t> &to) {
  std::vector<uint32_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (uint32_t word : from) {
    uint32_t diagonal = row[0]++;
    for (size_t j = 0; j < to.size(); ++j) {
      const uint32_t replaced = diagonal + (word != to[j]);
      diagonal = row[j + 1];
      row[j + 1] = std::min({replaced, diagonal + 1, row[j] + 1});
    }
  }
  return row.back();
}

uint32_t edit_distance(const nb::bytes &first, const nb::bytes &second) {
  Vocabulary vocabulary;
  const auto from = numbered(view(first), vocabulary), to = numbered(view(second), vocabulary);
  return without_gil([&] { return levenshtein(from, to); });
}

}  // namespace

void bind_distance(nb::module_ &module) { module.def("edit_distance", edit_distance); }

}  // namespace moses_ext
