// Look-ups in the bytes of a KenLM binary (Heafield 2011). model/kenlm_binary.py finds its columns.
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include "decoder/kernels.hh"
#include "runtime/base/reader.hh"
#include "runtime/base/tokens.hh"
#include "runtime/lm/shared.hh"

namespace moses_ext {
namespace {

using Place = std::array<uint64_t, 5>;
using Places = std::vector<std::array<Place, 5>>;
constexpr uint64_t kAbsent = ~uint64_t(0);
constexpr uint32_t kSign = 0x80000000, kNoWord = ~uint32_t(0);

// MurmurHash64A with a seed of 0, by which KenLM knows words.
uint64_t murmur(std::string_view word) {
  constexpr uint64_t kFactor = 0xc6a4a7935bd1e995;
  const auto fold = [](uint64_t x) { return x ^ x >> 47; };
  uint64_t hash = word.size() * kFactor, tail = 0;
  for (; word.size() >= 8; word.remove_prefix(8))
    hash = (hash ^ fold(load<uint64_t>(word.data()) * kFactor) * kFactor) * kFactor;
  std::memcpy(&tail, word.data(), word.size());
  return fold(fold(word.empty() ? hash : (hash ^ tail) * kFactor) * kFactor);
}

// One field of a run of records, which need not start on bytes.
struct BitField {
  BitField(const In<uint8_t> &file, const Place &place)
      : bytes(file.data()),
        start(place[0]),
        stride(place[1]),
        width(place[2]),
        size(place[3]),
        mask(width < 64 ? (uint64_t(1) << width) - 1 : kAbsent),
        bins(place[4] ? bytes + place[4] : nullptr) {
    require(!size || (start + __uint128_t(size - 1) * stride) / 8 + 8 <= file.size(),
            "a column is outside");
    require(!bins || place[4] + 4 * (__uint128_t(mask) + 1) <= file.size(), "its bins are outside");
  }

  const uint8_t *address(uint64_t row) const { return bytes + (start + row * stride) / 8; }
  uint64_t operator[](uint64_t row) const {
    return load<uint64_t>(address(row)) >> (start + row * stride) % 8 & mask;
  }
  uint32_t float_bits(uint64_t row) const {
    return bins ? load<uint32_t>(bins + 4 * (*this)[row]) : (*this)[row];
  }

  const uint8_t *bytes;
  uint64_t start, stride, width, size, mask;
  const uint8_t *bins;
};

// The n-grams of one length, or the words.
struct Level {
  BitField keys, scores, backoffs, pointers, steps;

  // Compressed pointers keep only their low bits. `steps` has the rows where the high bits go up.
  std::pair<uint64_t, uint64_t> children(uint64_t row) const {
    uint64_t high = 0;
    for (uint64_t left = steps.size; left > 1; left -= left / 2) {
      __builtin_prefetch(steps.address(high + left / 4));
      __builtin_prefetch(steps.address(high + left / 4 + left / 2));
      high += load<uint64_t>(steps.address(high + left / 2)) <= row ? left / 2 : 0;
    }
    const uint64_t first = high * (pointers.mask + 1) + pointers[row];
    while (high + 1 < steps.size && steps[high + 1] <= row + 1) ++high;
    return {first, high * (pointers.mask + 1) + pointers[row + 1]};
  }

  // Interpolation search, among sorted keys that are spread evenly up to `most`.
  uint64_t search(uint64_t key, uint64_t first, uint64_t end, uint64_t most) const {
    for (uint64_t least = 0; first < end;) {
      const double share = double(key - least) / (double(most - least) + 1);
      const uint64_t row = std::min(first + int64_t(share * int64_t(end - first)), end - 1);
      const uint64_t found = keys[row];
      if (found == key) return row;
      if (found < key) first = row + 1, least = found;
      else end = row, most = found;
    }
    return kAbsent;
  }
};

// Both layouts find an n-gram from its last word leftwards, so a state must stand for its words.
class KenlmModel : public LanguageModel {
 public:
  KenlmModel(In<uint8_t> file, bool trie, const Places &places, size_t words_start, float ceiling,
             nb::callable refuse)
      : LanguageModel(places.size() - 1),
        file_(file),
        refuse_(std::move(refuse)),
        trie_(trie),
        ceiling_(ceiling),
        word_count_(places.at(1)[1][3]),
        states_(order - 1, word_count_ + 1) {
    require(order > 1 && word_count_ < kMaxStates && words_start <= file.size(),
            "the model is out of range");
    word_list_ = {reinterpret_cast<const char *>(file.data()) + words_start,
                  file.size() - words_start};
    for (const auto &[keys, scores, backoffs, pointers, steps] : places)
      levels_.push_back(
          {{file, keys}, {file, scores}, {file, backoffs}, {file, pointers}, {file, steps}});
    without_gil([&] { spell("<s> </s>"); });
  }

  Step step(State state, Word word) const override {
    Past only, after[kMaxOrder];
    const Past *before = past(state, only);
    const size_t known = length(state, before);
    NGram *const recent = recent_ngrams();
    uint64_t key = after[0].word = number(word);
    NGram matched{};
    State next = kNoContext;
    size_t count = 0;  // Of its words.
    for (;; key = chain(key, after[count].word = before[count - 1].word)) {
      const uint64_t tag = salted(salt_, key);
      NGram &longer = recent[tag >> (64 - kRecentBits)];
      if (longer.tag != tag) longer = read(tag, key, matched, after, count + 1);
      if (!longer.score) break;
      matched = longer;
      after[count++].backoff = matched.backoff;
      next = matched.state != kNoContext ? matched.state : next;
      if (!matched.children || count > known) break;
    }
    float score = load<float>(&matched.score);
    for (size_t i = count - 1; i < known; ++i) score += before[i].backoff;
    if (next > word_count_) __builtin_prefetch(states_[next]);
    return {score, next, matched.children ? uint32_t(count) : 0};
  }

  float ceiling(State) const override { return ceiling_; }

  bool knows(Word word) const override { return number(word) != 0; }

  void spell(std::string_view text) const override {
    for (std::string_view word; !(word = next_token(text)).empty();) learn(word);
  }

  uint32_t look_up(std::string_view word) const {
    const Level &words = levels_[0];
    const uint64_t key = murmur(word);
    const uint64_t row = trie_ ? words.search(key, 0, words.keys.size, kAbsent) : probe(words, key);
    const uint64_t number = row == kAbsent ? 0 : trie_ ? row + 1 : words.pointers[row];
    if (number >= word_count_) refuse();
    return number;
  }

 private:
  // A word of a context, with the backoff of the n-gram from there to the end. The last word comes
  // first.
  struct Past {
    uint32_t word;
    float backoff;
  };

  struct NGram {
    uint64_t tag, first_child;
    uint32_t
        children;    // Those with one more word on the left. Hash tables only say if there are any.
    uint32_t score;  // A float's bits, with the sign; 0 if the n-gram is absent.
    float backoff;
    State state;  // kNoContext if no word follows it.
  };

  static constexpr int kRecentBits = 13;

  // A sentence asks for the same few n-grams again and again, in many contexts.
  static NGram *recent_ngrams() {
    thread_local std::vector<NGram> recent(size_t(1) << kRecentBits);
    return recent.data();
  }

  // The n-gram of `count` words; `shorter` lacks the leftmost. Completes `words` to make its state.
  NGram read(uint64_t tag, uint64_t key, const NGram &shorter, Past *words, size_t count) const {
    const Level &level = levels_[count];
    const uint64_t first = shorter.first_child, word = words[count - 1].word;
    if (trie_ && count > 1 && first + shorter.children > level.keys.size) refuse();
    const uint64_t row = count == 1 ? word
                         : trie_ ? level.search(word, first, first + shorter.children, word_count_)
                                 : probe(level, key);
    NGram ngram{tag};
    if (row == kAbsent) return ngram;
    const uint32_t bits = level.scores.float_bits(row);
    const float score = logarithm(bits | kSign);
    ngram.score = load<uint32_t>(&score);
    if (count == order) return ngram;
    ngram.children = !(bits & kSign);
    if (trie_) {
      const auto [start, end] = level.children(row);
      if (start > end || end - start > word_count_) refuse();
      ngram.first_child = start, ngram.children = end - start;
    }
    const uint32_t backoff = level.backoffs.float_bits(row);
    if (backoff == kSign) return ngram;  // -0 marks an n-gram that no word follows.
    words[count - 1].backoff = ngram.backoff = logarithm(backoff);
    words[count].word = kNoWord;
    ngram.state = count == 1 ? word + 1 : states_.number(mix(row * kMaxOrder + count), words);
    return ngram;
  }

  // The states up to the number of words are single words.
  const Past *past(State state, Past &only) const {
    if (state > word_count_) return states_[state];
    if (state != kNoContext)
      only = {state - 1, logarithm(levels_[1].backoffs.float_bits(state - 1))};
    return &only;
  }

  size_t length(State state, const Past *words) const {
    if (state <= word_count_) return state != kNoContext;
    size_t count = 2;
    while (count + 1 < order && words[count].word != kNoWord) ++count;
    return count;
  }

  static uint64_t chain(uint64_t key, uint64_t word) {
    return key * 8978948897894561157u ^ (word + 1) * 17894857484156487943u;
  }

  uint64_t probe(const Level &level, uint64_t key) const {
    const BitField &keys = level.keys;
    for (uint64_t row = key % keys.size, left = keys.size; left > 0; --left) {
      const uint64_t found = load<uint64_t>(keys.address(row));
      if (found == key) return row;
      if (found == 0) return kAbsent;
      if (++row == keys.size) row = 0;
    }
    refuse();
  }

  float logarithm(uint32_t bits) const {
    const float value = load<float>(&bits);
    if (std::abs(value) < 1e9f) return value;
    if (value != -kInfinity) refuse();
    return -99;  // As for an ARPA file.
  }

  void learn(std::string_view word) const {
    if (const Word id = word_id(word); !numbers_.find(id)) {
      const uint32_t number = look_up(word);
      numbers_.find_or_add(id, [&] { return number + 1; });
    }
  }

  uint32_t number(Word word) const {
    const uint32_t known = numbers_.find(word);
    return (known ? known : unspelt_number(word)) - 1;
  }

  // Our ids are not KenLM's hashes, so a word that nobody spelt has to be found in the list of all
  // words.
  [[gnu::noinline]] uint32_t unspelt_number(Word word) const {
    if (const uint32_t known = numbers_.find_surely(word)) return known;
    const std::lock_guard lock(listing_);
    for (size_t end; (end = word_list_.find('\0')) != word_list_.npos;
         word_list_.remove_prefix(end + 1))
      learn(word_list_.substr(0, end));
    return numbers_.find_or_add(word, [] { return 1; });
  }

  [[noreturn, gnu::cold]] void refuse() const {
    const nb::gil_scoped_acquire gil;
    refuse_();
    throw std::invalid_argument("refuse must raise");
  }

  const In<uint8_t> file_;
  const nb::callable refuse_;
  static inline std::atomic<uint64_t> models_{0};
  const uint64_t salt_ = mix(++models_);  // Tells its recent n-grams from other models'.
  const bool trie_;
  const float ceiling_;
  const size_t word_count_;
  std::vector<Level> levels_;
  mutable SharedMap numbers_;  // KenLM's, plus 1.
  mutable SharedStates<Past> states_;
  mutable std::mutex listing_;
  mutable std::string_view word_list_;  // What is still unread.
};

}  // namespace

void bind_kenlm(nb::module_ &module) {
  module.attr("MAX_STATES") = kMaxStates;
  nb::class_<KenlmModel, LanguageModel>(module, "KenlmModel")
      .def(nb::init<In<uint8_t>, bool, const Places &, size_t, float, nb::callable>())
      .def("look_up", [](const KenlmModel &model, const nb::bytes &word) {
        return model.look_up(view(word));
      });
}

}  // namespace moses_ext
