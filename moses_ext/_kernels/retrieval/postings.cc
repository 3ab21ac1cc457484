// Inverting sentences into the postings of a segment.
#include "retrieval/postings.hh"

#include <algorithm>
#include <unordered_map>

#include "retrieval/kernels.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {
namespace {

using Examples = std::vector<uint16_t>;

struct Inversion {
  std::vector<uint16_t> lengths;
  std::vector<std::pair<std::string, Examples>> terms;
};

struct Word {
  void add(uint16_t example) {
    repeats = !lists.empty() && lists[0].back() == example ? repeats + 1 : 0;
    if (repeats == lists.size()) lists.emplace_back();
    lists[repeats].push_back(example);
  }

  // lists[k] has the examples in which the word comes more than k times.
  std::vector<Examples> lists;
  size_t repeats = 0;
};

Inversion invert(std::string_view text) {
  Inversion result;
  std::unordered_map<std::string_view, Word> words;
  for (size_t end; (end = text.find('\n')) != text.npos; text.remove_prefix(end + 1)) {
    require(result.lengths.size() < kMaxExamples, "too many examples for one segment");
    std::string_view rest = text.substr(0, end), token;
    size_t length = 0;
    for (; !(token = next_token(rest)).empty(); ++length) words[token].add(result.lengths.size());
    require(length <= UINT16_MAX, "a sentence is too long");
    result.lengths.push_back(length);
  }
  for (auto &[token, word] : words) {
    for (size_t repeats = 0; repeats < word.lists.size(); ++repeats) {
      result.terms.emplace_back(term_name(token, repeats), std::move(word.lists[repeats]));
    }
  }
  std::sort(result.terms.begin(), result.terms.end());
  return result;
}

template <class T> void append(std::string &stored, const T *values, size_t count) {
  if (count) stored.append(reinterpret_cast<const char *>(values), count * sizeof(T));
}

void append_list(std::string &stored, const Examples &list, size_t examples) {
  if (!is_bitmap(list.size(), examples)) return append(stored, list.data(), list.size());
  const size_t start = stored.size();
  stored.resize(start + list_size(list.size(), examples));
  for (uint16_t example : list) stored[start + example / 8] |= 1 << example % 8;
}

std::string serialise(const Inversion &inversion) {
  const Header header{uint32_t(inversion.lengths.size()), uint32_t(inversion.terms.size())};
  const size_t names_at = sizeof(Header) + header.terms * sizeof(Term) + 2 * header.examples;
  std::vector<Term> terms;
  std::string names, lists, stored;
  for (const auto &[name, list] : inversion.terms) {
    terms.push_back({uint32_t(names_at + names.size()), uint32_t(name.size()),
                     uint32_t(lists.size()), uint32_t(list.size())});
    names += name;
    append_list(lists, list, header.examples);
  }
  require(names_at + names.size() + lists.size() <= UINT32_MAX, "too much text for one segment");
  for (Term &term : terms) term.list_at += names_at + names.size();
  append(stored, &header, 1);
  append(stored, terms.data(), terms.size());
  append(stored, inversion.lengths.data(), inversion.lengths.size());
  return stored + names + lists;
}

nb::bytes build_postings(const nb::bytes &sentences) {
  const std::string_view text = view(sentences);
  const std::string stored = without_gil([&] { return serialise(invert(text)); });
  return nb::bytes(stored.data(), stored.size());
}

}  // namespace

void bind_postings(nb::module_ &module) {
  module.attr("MAX_EXAMPLES") = kMaxExamples;
  module.def("build_postings", build_postings);
}

}  // namespace moses_ext
