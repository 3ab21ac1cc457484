// A back-off model as a trie of small numbers, which is searched where it lies.
//
// N-grams are numbered by length, and then by context. An n-gram's key is the place of its suffix among the
// followers of the suffix's own context (Pibiri and Venturini 2017), so a step goes from short to long.
#include <nanobind/stl/pair.h>

#include <atomic>

#include "decoder/lm/language_model.hh"

namespace moses_ext {
namespace {

using Coded = std::pair<In<uint8_t>, In<uint8_t>>;

// Numbers in runs of 16, each run with as many bits as its greatest needs.
class Column {
 public:
  Column(const Coded &coded, size_t size) : data_(coded.second), starts_(coded.first.size() + 1) {
    size_t end = 0;
    for (size_t run = 0; run < coded.first.size(); ++run) {
      require(coded.first.data()[run] < 32, "a number has at most 31 bits");
      starts_[run + 1] = end += coded.first.data()[run];
    }
    require(size <= 16 * coded.first.size() && end <= UINT32_MAX && 2 * end + 8 <= data_.size(), "a column is short");
  }

  uint32_t operator[](size_t i) const {
    const uint32_t start = starts_[i / 16], width = starts_[i / 16 + 1] - start, bit = i % 16 * width;
    uint64_t bits;
    std::memcpy(&bits, data_.data() + 2 * size_t(start) + bit / 8, 8);
    return bits >> bit % 8 & ((1u << width) - 1);
  }

 private:
  const In<uint8_t> data_;
  std::vector<uint32_t> starts_;  // In units of 16 bits.
};

class PackedModel : public LanguageModel {
 public:
  PackedModel(size_t order, In<uint64_t> words, In<uint32_t> is_context, const Coded &fanouts, const Coded &backoffs,
              In<float> backoff_levels, const Coded &keys, const Coded &scores, In<float> score_levels)
      : LanguageModel(order),
        marks_(counted(is_context)),
        contexts_(marks_.back().before + 1),
        keys_(keys, 32 * is_context.size()),
        scores_(scores, 32 * is_context.size()),
        score_levels_(score_levels) {
    const size_t states = contexts_.size() - 1;
    const Column followers(fanouts, states), backoff_codes(backoffs, states);
    size_t end = 0;
    for (size_t state = 0; state < states; ++state) {
      contexts_[state + 1].first = end += followers[state];
      contexts_[state].backoff = level(backoff_levels, backoff_codes[state]);
    }
    require(states < kMaxStates && end <= std::min<size_t>(32 * is_context.size(), UINT32_MAX) &&
                words.size() == contexts_[1].first && words.size(),
            "the n-grams do not add up");
    ids_.reserve(words.size());
    for (size_t id = 0; id < words.size(); ++id) ids_.insert(words.data()[id], id);
    if (const uint32_t *id = ids_.find(word_id("<unk>"))) unknown_ = *id;
  }

  PackedModel(const PackedModel &) = delete;

  Step step(State state, Word word) const override {
    const Context *chain[kMaxOrder];
    size_t depth = 0;
    for (; state != kNoContext && depth + 1 < order; state = chain[depth++]->shorter.load(std::memory_order_relaxed))
      chain[depth] = &contexts_[state];
    Match match = depth ? last_two(*chain[depth - 1], word) : unigram(word);
    if (match.length == 2)
      for (--depth; depth && extend(match, *chain[depth - 1]);) --depth;
    float score = level(score_levels_, scores_[match.ngram]);
    while (depth) score += chain[--depth]->backoff;
    // The file does not say whether an n-gram extends to the left, so assume so where it could.
    return {score, match.next, word == kBegin || match.length == order ? 0 : match.length};
  }

  void expect(State state, Word) const override { __builtin_prefetch(&contexts_[state]); }

  float ceiling(State) const override { return 0; }

  bool knows(Word word) const override {
    const uint32_t *id = ids_.find(word);
    return id && *id != unknown_;
  }

 private:
  // Which of 32 n-grams are contexts, and how many contexts come before them.
  struct Marks {
    uint32_t bits, before;
  };
  struct Context {
    uint32_t first = 0;  // Of its followers.
    float backoff = 0;
    // Without its first word. It takes no room in the file: whoever reaches a context has just passed that one.
    mutable std::atomic<State> shorter{kNoContext};
  };

  // The longest n-gram that has been found so far.
  struct Match {
    uint32_t key, length, ngram;
    State next;
  };

  void arrive(Match &match, uint32_t ngram) const {
    match.ngram = ngram;
    ++match.length;
    if (const Marks marks = marks_[ngram / 32]; marks.bits >> ngram % 32 & 1) {
      const State longer = marks.before + __builtin_popcount(marks.bits & ((1u << ngram % 32) - 1));
      if (contexts_[longer].shorter.load(std::memory_order_relaxed) != match.next)
        contexts_[longer].shorter.store(match.next, std::memory_order_relaxed);
      match.next = longer;
    }
  }

  Match unigram(Word word) const {
    const uint32_t *id = ids_.find(word);
    Match match{id ? *id : unknown_, 0, 0, kNoContext};
    arrive(match, match.key);
    return match;
  }

  bool extend(Match &match, const Context &context) const {
    // Keys are distinct and sorted, so none stands further on than its value.
    const uint32_t key = match.key, count = std::min((&context)[1].first - context.first, key + 1);
    uint32_t at = context.first;
    for (uint32_t left = count; left > 1; left -= left / 2) at += keys_[at + left / 2] <= key ? left / 2 : 0;
    if (!count || keys_[at] != key) return false;
    match.key = at - context.first;
    arrive(match, at);
    return true;
  }

  // The search among a word's followers is the longest, and many hypotheses share it.
  Match last_two(const Context &context, Word word) const {
    static thread_local struct {
      uint64_t key;
      Match match;
    } recent[1 << 12];
    const uint64_t key = salted(word, serial_ << 32 | (&context - contexts_.data()));
    auto &entry = recent[key >> 52];
    if (entry.key != key) {
      entry = {key, unigram(word)};
      extend(entry.match, context);
    }
    return entry.match;
  }

  static std::vector<Marks> counted(const In<uint32_t> &bits) {
    require(bits.size() < kMaxStates / 8, "there are too many n-grams");
    std::vector<Marks> marks(bits.size() + 1, {0, 1});
    for (size_t i = 0; i < bits.size(); ++i)
      marks[i + 1].before = marks[i].before + __builtin_popcount(marks[i].bits = bits.data()[i]);
    return marks;
  }

  static float level(const In<float> &levels, uint32_t code) { return code < levels.size() ? levels.data()[code] : 0; }

  static inline std::atomic<uint64_t> made_;
  const uint64_t serial_ = ++made_;
  const std::vector<Marks> marks_;
  LargeVector<Context> contexts_;
  const Column keys_, scores_;
  const In<float> score_levels_;
  FlatMap<uint32_t> ids_;
  uint32_t unknown_ = 0;
};

}  // namespace

void bind_packed(nb::module_ &module) {
  nb::class_<PackedModel, LanguageModel>(module, "PackedModel")
      .def(nb::init<size_t, In<uint64_t>, In<uint32_t>, const Coded &, const Coded &, In<float>, const Coded &,
                    const Coded &, In<float>>());
}

}  // namespace moses_ext
