// A back-off model as a trie of small numbers, which is searched where it lies.
//
// N-grams are numbered by length, and then by context. An n-gram's key is the place of its suffix
// among the followers of the suffix's own context (Pibiri and Venturini 2017), so a step goes from
// short to long.
#include "runtime/base/tokens.hh"
#include "runtime/lm/shared.hh"
#include "runtime/pack/pack.hh"

namespace moses_ext {
namespace {

// Where the processor may lack the instruction, the compiler's own is a call into a library.
uint32_t count_bits(uint32_t x) {
  x -= x >> 1 & 0x55555555;
  x = (x & 0x33333333) + (x >> 2 & 0x33333333);
  return ((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

// A state is the number of a context. The empty one is 0, and the others are those n-grams that are
// marked.
class PackedNGrams : public LanguageModel {
 public:
  PackedNGrams(uint32_t size, uint32_t order, Reader &in)
      : LanguageModel(order),
        words_(in),
        marks_(in.bytes((size + 31) / 32 * 4).data()),
        marked_before_(counted(marks_, size)),
        followers_(in),
        backoffs_(in),
        backoff_levels_(in),
        keys_(in),
        scores_(in),
        score_levels_(in),
        shorter_(followers_.size()) {
    check(followers_.size() == marked_before_.back() && backoffs_.size() == followers_.size() &&
          in.done());
    check(followers_.size() < kMaxStates && followers_.total() == size && keys_.size() == size &&
          scores_.size() == size);
    check(words_.size() && followers_[kNoContext].count == words_.size());
    if (const uint32_t number = words_.number("<unk>"); number != Vocabulary::kAbsent)
      unknown_ = number;
    spell("<s> </s>");
  }

  Step step(State state, Word word) const override {
    const Match found = recent_match(recent(), state, word, order - 1);
    // The file does not say whether an n-gram extends to the left, so assume so where it could.
    return {found.score, found.next, word == kBegin || found.length == order ? 0u : found.length};
  }

  void expect(State state, Word word) const override {
    Recent &own = recent();
    for (size_t room = order; room--; state = context(own, state).shorter) {
      __builtin_prefetch(
          &own.matches[salted(word, serial_ << 32 | state) >> (64 - Recent::kMatchBits)]);
      if (state == kNoContext) break;
    }
  }

  float ceiling(State) const override { return 0; }

  bool knows(Word word) const override { return number(word) != unknown_; }

  void spell(std::string_view text) const override {
    for (std::string_view word; !(word = next_token(text)).empty();) {
      const Word id = word_id(word);
      if (numbers_.find(id)) continue;
      const uint64_t tag = salted(id, serial_);
      uint64_t &absent = recent().absent[tag >> (64 - Recent::kAbsentBits)];
      if (absent == tag) continue;
      if (const uint32_t number = words_.number(word); number == Vocabulary::kAbsent) absent = tag;
      else numbers_.find_or_add(id, [&] { return number + 1; });
    }
  }

 private:
  struct Context {
    uint64_t tag;
    Ranges::Range followers;
    float backoff;
    State shorter;
  };

  // The longest n-gram that ends a context and a word.
  struct Match {
    float score;
    uint32_t key;  // Its place among its context's followers; kNone if it is not all of the words.
    State next : 28;
    uint32_t length : 4;
  };

  // One thread's memory, for all models.
  struct Recent {
    static constexpr int kContextBits = 11, kMatchBits = 13, kAbsentBits = 14;
    Context contexts[1 << kContextBits];
    struct {
      uint64_t tag;
      Match match;
    } matches[1 << kMatchBits];
    uint64_t absent[1 << kAbsentBits];  // Words that a model lacks, as it does most operations.
  };

  static Recent &recent() {
    static thread_local const std::unique_ptr<Recent> own = std::make_unique<Recent>();
    return *own;
  }

  uint32_t number(Word word) const {
    uint32_t found = numbers_.find(word);
    return found || (found = numbers_.find_surely(word)) ? found - 1 : unknown_;
  }

  Context context(Recent &recent, State state) const {
    const uint64_t tag = salted(0, serial_ << 32 | state);
    Context &known = recent.contexts[tag >> (64 - Recent::kContextBits)];
    if (known.tag == tag) return known;
    known = {tag, followers_[state], backoff_levels_[backoffs_[state]],
             shorter_[state].load(std::memory_order_relaxed)};
    if (const auto [first, count] = known.followers; count) {
      keys_.prefetch(first);
      scores_.prefetch(first);
      __builtin_prefetch(marks_ + first / 8);
      __builtin_prefetch(&marked_before_[first / 32]);
    }
    return known;
  }

  // Many hypotheses share their last words, so the matches of shorter contexts are remembered.
  Match recent_match(Recent &recent, State state, Word word, size_t room) const {
    const uint64_t tag = salted(word, serial_ << 32 | state);
    auto &known = recent.matches[tag >> (64 - Recent::kMatchBits)];
    if (known.tag != tag) known = {tag, match(recent, state, word, room)};
    return known.match;
  }

  // `room` bounds the depth, which only a damaged file could exceed.
  Match match(Recent &recent, State state, Word word, size_t room) const {
    Match found{};
    if (state == kNoContext || room == 0) return arrive(found, 0, number(word)), found;
    const Context own = context(recent, state);
    found = recent_match(recent, own.shorter, word, room - 1);
    const auto [first, count] = own.followers;
    if (const uint32_t place = found.key == kNone ? count : keys_.find(first, count, found.key);
        place < count)
      arrive(found, first, place);
    else found.score += own.backoff, found.key = kNone;
    return found;
  }

  void arrive(Match &match, uint32_t first, uint32_t place) const {
    const uint32_t ngram = first + place, marks = load<uint32_t>(marks_ + ngram / 32 * 4);
    match.key = place;
    match.score = score_levels_[scores_[ngram]];
    ++match.length;
    if (!(marks >> ngram % 32 & 1)) return;
    const State longer = marked_before_[ngram / 32] + count_bits(marks & ((1u << ngram % 32) - 1));
    // Storing it again is quicker than waiting to see whether it is there.
    if (match.next != kNoContext) shorter_[longer].store(match.next, std::memory_order_relaxed);
    match.next = longer;
    followers_.prefetch(longer);
    backoffs_.prefetch(longer);
  }

  static std::vector<uint32_t> counted(const char *marks, uint32_t size) {
    std::vector<uint32_t> before((size + 31) / 32 + 1, 1);
    for (size_t i = 1; i < before.size(); ++i)
      before[i] = before[i - 1] + count_bits(load<uint32_t>(marks + 4 * (i - 1)));
    return before;
  }

  static inline std::atomic<uint64_t> made_;
  const uint64_t serial_ = ++made_;
  const Vocabulary words_;
  const char *const marks_;                    // A bit for each n-gram.
  const std::vector<uint32_t> marked_before_;  // Each 32 of them.
  const Ranges followers_;
  const Column backoffs_;
  const Levels backoff_levels_;
  const Column keys_, scores_;
  const Levels score_levels_;
  // Each context without its first word. It takes no room in the file: whoever reaches a context
  // has just passed that one.
  mutable LargeVector<std::atomic<State>> shorter_;
  mutable SharedMap numbers_;  // Of the words that were spelt, plus 1.
  uint32_t unknown_ = 0;
};

}  // namespace

std::shared_ptr<LanguageModel> read_ngrams(std::string_view part) {
  Reader in(part);
  const uint32_t size = in.number(INT32_MAX), order = in.number(kMaxOrder);
  check(order > 0);
  return std::make_shared<PackedNGrams>(size, order, in);
}

}  // namespace moses_ext
