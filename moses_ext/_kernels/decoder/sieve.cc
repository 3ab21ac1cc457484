// Quick tests of whether a table row could be of use. They err only towards yes.
#include "decoder/kernels.hh"
#include "runtime/base/tokens.hh"
#include "runtime/model/lines.hh"

namespace moses_ext {
namespace {

// Each slot has a bit for the sentences, modulo 64, that hold a short n-gram which hashes to it.
// A source side passes if one bit is common to all its short n-grams. With `any_word`, so does any
// single word.
class Sieve {
 public:
  Sieve(In<uint64_t> ids, In<int64_t> offsets, bool any_word)
      : slots_(std::clamp<size_t>(4 * kLongest * ids.size(), 64, kMaxSlots)), any_word_(any_word) {
    const PhraseList sentences(ids, offsets);
    for (size_t i = 0; i < sentences.size; ++i) {
      Window window;
      for (const Word *word = sentences.begin(i); word != sentences.end(i); ++word) {
        window.push(*word);
        for (size_t n = 0; n < window.size; ++n)
          slots_[slot(window.keys[n])] |= uint64_t(1) << i % 64;
      }
    }
  }

  nb::object passing(const nb::bytes &bytes, In<uint32_t> bounds, bool hierarchical) const {
    const std::string_view text = view(bytes);
    std::vector<uint8_t> passed(bounds.size() / 2);
    without_gil([&] {
      std::string_view previous;
      for (size_t row = 0; row < passed.size(); ++row) {
        const uint32_t *bound = bounds.data() + 2 * row;
        const std::string_view line = text.substr(bound[0], bound[1] - bound[0]);
        const std::string_view source = line.substr(0, line.find("|||"));
        if (source.size() == line.size()) {
          passed[row] = true;  // Malformed: parsing will name it.
        } else {
          passed[row] =
              row > 0 && source == previous ? passed[row - 1] : passes(source, hierarchical);
        }
        previous = source;
      }
    });
    return to_mask(std::move(passed));
  }

 private:
  static constexpr size_t kLongest = 3, kMaxSlots = size_t(1) << 23;

  // The keys of the n-grams that end at the latest word, shortest first.
  struct Window {
    uint64_t keys[kLongest] = {};
    size_t size = 0;

    void push(Word word) {
      for (size_t n = kLongest - 1; n > 0; --n) keys[n] = salted(word, keys[n - 1]);
      keys[0] = word;
      size = std::min(size + 1, kLongest);
    }
  };

  size_t slot(uint64_t key) const { return (__uint128_t(key) * slots_.size()) >> 64; }

  bool passes(std::string_view source, bool hierarchical) const {
    std::string_view rest = source;
    for (int left = 1 + hierarchical; any_word_ && left--;) next_token(rest);
    if (any_word_ && next_token(rest).empty()) return true;
    uint64_t sentences = ~uint64_t(0);
    Window window;
    for (std::string_view token; sentences && !(token = next_token(source)).empty();) {
      if (hierarchical && is_bracketed(token)) {
        window.size = 0;
      } else {
        window.push(word_id(token));
        sentences &= slots_[slot(window.keys[window.size - 1])];
      }
    }
    return sentences != 0;
  }

  LargeVector<uint64_t> slots_;
  const bool any_word_;
};

nb::object has_sources(const Lines &lines, In<uint64_t> sources) {
  std::vector<uint8_t> found(sources.size());
  without_gil([&] {
    for (const Table &table : lines.tables)
      for (size_t i = 0; i < found.size(); ++i) {
        if (i + 16 < found.size()) table.groups.prefetch(sources.data()[i + 16]);
        const uint32_t *group = table.groups.find(sources.data()[i]);
        found[i] |= group && *group != kNone;
      }
  });
  return to_mask(std::move(found));
}

}  // namespace

void bind_sieve(nb::module_ &module) {
  module.def("has_sources", has_sources);
  nb::class_<Sieve>(module, "Sieve")
      .def(nb::init<In<uint64_t>, In<int64_t>, bool>())
      .def("passing", &Sieve::passing);
}

}  // namespace moses_ext
