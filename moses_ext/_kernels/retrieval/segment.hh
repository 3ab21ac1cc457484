// A segment's file, read in place: the postings, each record's end and checksum, and the records.
#pragma once

#include <mutex>

#include "retrieval/postings.hh"

namespace moses_ext {

// Tells punctuation marks from words, by a flag for each code point from 0 on.
class Marks {
 public:
  explicit Marks(const nb::bytes &flags) : flags_(view(flags)) {}

  // A mark begins and ends in punctuation, as "..." does and "'s" does not.
  bool has(std::string_view token) const {
    if (token.empty() || !flagged(token)) return false;
    size_t last = token.size() - 1;
    while (last && (token[last] & 0xC0) == 0x80) --last;
    return flagged(token.substr(last));
  }

 private:
  bool flagged(std::string_view text) const {
    size_t code = uint8_t(text[0]);
    if (code >= 0x80) {
      const size_t size = code >= 0xF0 ? 4 : code >= 0xE0 ? 3 : 2;
      code &= 0x7F >> size;
      for (char c : text.substr(1, size - 1)) code = code << 6 | (c & 0x3F);
    }
    return code < flags_.size() && flags_[code];
  }

  std::string flags_;
};

class Segment {
 public:
  Segment(const In<uint8_t> &file, size_t postings_bytes, const Marks &marks)
      : file_(reinterpret_cast<const char *>(file.data()), file.size()),
        postings_(file_.substr(0, postings_bytes)),
        marks_(marks) {
    require(postings_bytes + kRowBytes * postings_.examples() <= file_.size(),
            "the table is cut short");
    table_ = file_.data() + postings_bytes;
    records_ = file_.substr(postings_bytes + kRowBytes * postings_.examples());
  }

  const Postings &postings() const { return postings_; }
  std::string_view tokens(size_t example) const { return field(record(example)); }

  // Starts fetching its tokens and its source.
  void prefetch(size_t example) const {
    const std::string_view whole = record(example);
    for (size_t at = 0; at < 2 * whole.size() / 3; at += 64) __builtin_prefetch(&whole[at]);
  }

  std::string_view source(size_t example) const {
    const std::string_view whole = record(example);
    return field(whole.substr(std::min(field(whole).size() + 1, whole.size())));
  }

  // How many of each example's tokens are not marks.
  const std::vector<uint16_t> &word_counts() const {
    std::call_once(counted_, [this] {
      word_counts_.resize(postings_.examples());
      for (size_t e = 0; e < word_counts_.size(); ++e) word_counts_[e] = postings_.length(e);
      postings_.each_use([this](std::string_view token) { return marks_.has(token); },
                         [this](size_t e) { --word_counts_[e]; });
    });
    return word_counts_;
  }

 private:
  static constexpr size_t kRowBytes = 8;
  static std::string_view field(std::string_view rest) { return rest.substr(0, rest.find('\xff')); }

  std::string_view record(size_t example) const {
    const size_t start = example ? load<uint32_t>(table_, 2 * example - 2) : 0;
    const size_t end = load<uint32_t>(table_, 2 * example);
    require(start <= end && end <= records_.size(), "the table points outside the records");
    return records_.substr(start, end - start);
  }

  std::string_view file_, records_;
  Postings postings_;
  const Marks &marks_;
  const char *table_;
  mutable std::once_flag counted_;
  mutable std::vector<uint16_t> word_counts_;
};

}  // namespace moses_ext
