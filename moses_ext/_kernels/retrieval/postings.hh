// The postings of one segment of an index, as they are stored.
//
// The second "more" of a sentence is the term "more 2", so a multiset of words is a set of terms.
// As in a Roaring bitmap (Chambi, Lemire, Kaser and Godin 2016), a segment has at most 65,536
// examples, and lists those of a term as 16-bit numbers or, if they are many, as a bitmap.
//
// Layout: a Header, the Terms sorted by name, each example's length (16 bits), names, lists.
#pragma once

#include <cstring>
#include <string>
#include <string_view>

#include "common/arrays.hh"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "indexes are little-endian");

namespace moses_ext {

constexpr size_t kMaxExamples = 1 << 16;
// Bitmaps are padded to whole tiles of this many bits.
constexpr size_t kTileBits = 512;

struct Header {
  uint32_t examples, terms;
};

// Positions count from the start of the postings.
struct Term {
  uint32_t name_at, name_size, list_at, count;
};

inline size_t tile_count(size_t examples) { return (examples + kTileBits - 1) / kTileBits; }
inline bool is_bitmap(size_t count, size_t examples) { return 32 * count > examples; }

inline size_t list_size(size_t count, size_t examples) {
  return is_bitmap(count, examples) ? tile_count(examples) * kTileBits / 8 : 2 * count;
}

// `repeats` is how often the word came earlier in its sentence.
inline std::string term_name(std::string_view word, size_t repeats) {
  return repeats ? std::string(word) + ' ' + std::to_string(repeats + 1) : std::string(word);
}

// Element `index` of an array that may not be aligned.
template <class T> T load(const char *array, size_t index = 0) {
  T value;
  std::memcpy(&value, array + index * sizeof(T), sizeof(T));
  return value;
}

// Reads stored postings in place. Every access is checked, since they come from a file.
class Postings {
 public:
  struct List {
    const char *data;
    size_t count;
  };

  explicit Postings(std::string_view stored) : data_(stored.data()), size_(stored.size()) {
    header_ = load<Header>(range(0, sizeof(Header)));
    require(header_.examples <= kMaxExamples, "too many examples for one segment");
    terms_ = range(sizeof(Header), header_.terms * sizeof(Term));
    lengths_ = range(sizeof(Header) + header_.terms * sizeof(Term), 2 * examples());
  }

  size_t examples() const { return header_.examples; }
  size_t length(size_t example) const { return load<uint16_t>(lengths_, example); }

  // An unknown term has an empty list.
  List find(std::string_view name) const {
    for (size_t low = 0, high = header_.terms; low < high;) {
      const size_t middle = (low + high) / 2;
      const Term term = load<Term>(terms_, middle);
      const int order = name.compare(name_of(term));
      if (order == 0) return list_of(term);
      if (order < 0) {
        high = middle;
      } else {
        low = middle + 1;
      }
    }
    return {nullptr, 0};
  }

  // Calls visit(example) once for each time that an example has a word which `wanted` accepts.
  template <class Wanted, class Visit> void each_use(Wanted &&wanted, Visit &&visit) const {
    for (size_t i = 0; i < header_.terms; ++i) {
      const Term term = load<Term>(terms_, i);
      const std::string_view name = name_of(term);
      if (wanted(name.substr(0, name.find(' ')))) each(list_of(term), visit);
    }
  }

  // Calls visit(example) for those of a list, in order.
  template <class Visit> void each(const List &list, Visit &&visit) const {
    const auto checked = [&](size_t example) {
      require(example < examples(), "postings name an example that is not there");
      visit(example);
    };
    if (!is_bitmap(list.count, examples())) {
      for (size_t n = 0; n < list.count; ++n) checked(load<uint16_t>(list.data, n));
      return;
    }
    for (size_t lane = 0; lane * 64 < examples(); ++lane)
      for (uint64_t bits = load<uint64_t>(list.data, lane); bits; bits &= bits - 1)
        checked(lane * 64 + __builtin_ctzll(bits));
  }

 private:
  std::string_view name_of(const Term &term) const {
    return {range(term.name_at, term.name_size), term.name_size};
  }
  List list_of(const Term &term) const {
    return {range(term.list_at, list_size(term.count, examples())), term.count};
  }

  const char *range(size_t start, size_t size) const {
    require(start + size <= size_, "postings point outside themselves");
    return data_ + start;
  }

  const char *data_, *terms_, *lengths_;
  size_t size_;
  Header header_;
};

}  // namespace moses_ext
