// A back-off n-gram model, built from the lines of an ARPA file. Scores and states are KenLM's.
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <numeric>

#include "common/block.hh"
#include "decoder/kernels.hh"
#include "runtime/base/tokens.hh"
#include "runtime/lm/language_model.hh"

namespace moses_ext {
namespace {

const Word kUnknown = word_id("<unk>"), kUnknownInCapitals = word_id("<UNK>");
constexpr float kUnknownScore = -100;  // Where the file gives none.

// Parsed lines of one section. Parsing needs no model, so another thread can do it.
class NGrams {
 public:
  struct Line {
    uint32_t row;
    float score, backoff;
  };

  NGrams(size_t length, std::string_view text) : length(length) {
    require(length >= 1 && length <= kMaxOrder && text.size() < UINT32_MAX,
            "the lines are out of range");
    lines.reserve(text.size() / (8 + 4 * length));
    words_.reserve(lines.capacity() * length);
    for (uint32_t row = 0; !text.empty(); ++row) {
      std::string_view rest = text.substr(0, text.find('\n')), token;
      text.remove_prefix(std::min(rest.size() + 1, text.size()));
      if ((token = next_token(rest)).empty()) continue;
      Line line{row, logarithm(token, row), 0};
      if (line.score > 0) throw BadRow{row, "positive", {}};
      for (size_t i = 0; i < length; ++i) {
        if ((token = next_token(rest)).empty()) throw BadRow{row, "fields", {}};
        const Word word = word_id(token);
        words_.push_back(word == kUnknownInCapitals ? kUnknown : word);
      }
      if (!(token = next_token(rest)).empty()) line.backoff = logarithm(token, row);
      if (!next_token(rest).empty()) throw BadRow{row, "fields", {}};
      lines.push_back(line);
    }
  }

  const Word *words(size_t line) const { return &words_[line * length]; }
  BadRow fault(size_t line, const char *kind) const { return {lines[line].row, kind, {}}; }

  nb::tuple arrays() const {
    std::vector<float> numbers;
    for (const Line &line : lines) numbers.insert(numbers.end(), {line.score, line.backoff});
    return nb::make_tuple(to_numpy(std::vector(words_), {lines.size(), length}),
                          to_numpy(std::move(numbers), {lines.size(), 2}));
  }

  const size_t length;
  std::vector<Line> lines;

 private:
  static float logarithm(std::string_view token, size_t row) {
    double value = -99;  // ARPA's way of writing a probability of 0.
    if (token != "-inf" && !(parse_number(token, value) && std::abs(value) < 1e9))
      throw BadRow{row, "number", std::string(token)};
    return value;
  }

  std::vector<Word> words_;
};

class ArpaModel : public LanguageModel {
 public:
  explicit ArpaModel(const std::vector<size_t> &counts) : LanguageModel(counts.size()) {
    ngrams_.reserve(std::accumulate(counts.begin() + 1, counts.end(), size_t(0)));
    // Room that stays unused costs no memory, and a pruned model has more contexts than it says.
    contexts_.reserve(std::accumulate(counts.begin(), counts.end() - 1, size_t(2)) * 5 / 4);
  }

  Step step(State state, Word word) const override {
    float backoffs[kMaxOrder];
    size_t count = 0;
    const auto backed_off = [&](Step step) {
      __builtin_prefetch(&contexts_[step.next]);
      while (count > 0) step.score += backoffs[--count];  // In KenLM's order, to round as it does.
      return step;
    };
    for (State at = state; at != kNoContext; at = contexts_[at].shorter) {
      if (contexts_[at].followers & follower_bit(word))
        if (const Step *found = ngrams_.find(salted(word, at))) return backed_off(*found);
      backoffs[count++] = contexts_[at].backoff;
    }
    if (const Step *found = unigrams_.find(word)) return backed_off(*found);
    return word == kUnknown ? backed_off({kUnknownScore, kNoContext, 0}) : step(state, kUnknown);
  }

  void expect(State state, Word word) const override {
    for (State at = state; at != kNoContext; at = contexts_[at].shorter)
      ngrams_.prefetch(contexts_[at].followers & follower_bit(word) ? salted(word, at) : 0);
    unigrams_.prefetch(word);
  }

  float ceiling(State state) const override {
    return backoff_can_gain_ ? kInfinity : contexts_[state].ceiling;
  }

  bool knows(Word word) const override { return word != kUnknown && unigrams_.find(word); }

  // Adds n-grams after all shorter ones. Returns how many there were.
  size_t add(const NGrams &ngrams) {
    const size_t length = ngrams.length, count = ngrams.lines.size();
    require(length >= length_ && length <= order, "n-grams must come in order");
    if (length > 1 && !unigrams_.find(kUnknown)) {
      lacks_unknown_ = true;
      insert(kNoContext, kUnknown, 1, kUnknownScore, 0, kNoContext);
    }
    length_ = length;
    // Going through the lines once for each word lets the processor wait for many look-ups at a
    // time.
    std::vector<State> contexts(count, kNoContext);
    std::vector<bool> orphans(count);
    for (size_t depth = 0; depth + 1 < length; ++depth) {
      for (size_t i = 0; i < count; ++i) {
        if (i + kAhead < count) prefetch(contexts[i + kAhead], ngrams.words(i + kAhead)[depth]);
        const Step *prefix = find(contexts[i], ngrams.words(i)[depth]);
        if (prefix) contexts[i] = prefix->next;
        else orphans[i] = true;
      }
    }
    for (size_t i = 0; i < count; ++i) {
      if (i + 2 * kAhead < count) __builtin_prefetch(&contexts_[contexts[i + 2 * kAhead]]);
      if (const size_t next = i + kAhead; next < count)
        for (State context : {contexts[next], contexts_[contexts[next]].shorter})
          prefetch(context, ngrams.words(next)[length - 1]);
      const NGrams::Line &line = ngrams.lines[i];
      const Word *words = ngrams.words(i), word = words[length - 1];
      // KenLM never looks for an n-gram that goes on to a <unk> which the 1-grams lack.
      if (lacks_unknown_ && std::count(words + 1, words + length, kUnknown)) continue;
      const State context = orphans[i] ? late_context(ngrams, i) : contexts[i];
      const Step *suffix = length == 1 ? nullptr : open_suffix(context, word, length);
      if (length > 1 && !suffix) throw ngrams.fault(i, "word");
      // Of repeated n-grams the first counts, but of <unk> and <UNK> the last.
      Step *earlier = length == 1 && word == kUnknown ? unigrams_.find(word) : nullptr;
      if (!earlier) {
        insert(context, word, length, line.score, line.backoff, suffix ? suffix->next : kNoContext);
      } else {
        raise(earlier->next, earlier->score = line.score);
        if (order > 1) backoff_can_gain_ |= (contexts_[earlier->next].backoff = line.backoff) > 0;
      }
    }
    for (auto [state, score] : raises_) raise(state, score);
    raises_.clear();
    return count;
  }

  // Until now each n-gram led to its own context. From now on it leads to the shortest that
  // matters.
  void finish() {
    length_ = order + 1;
    std::vector<bool> idle(contexts_.size());  // Unlike the contexts, this fits the cache.
    for (State state = contexts_.size(); --state != kNoContext;) {
      const Context &context = contexts_[state];
      raise(context.shorter, context.ceiling);
      if (!context.followers && context.backoff == 0) idle[state] = true;
    }
    const auto shorten = [&](Step &step) {
      while (idle[step.next]) step.next = contexts_[step.next].shorter;
    };
    unigrams_.for_each(shorten);
    ngrams_.for_each(shorten);
  }

 private:
  struct Context {
    uint32_t followers;  // A Bloom filter, which spares most of the look-ups that would fail.
    float backoff, ceiling;
    State shorter;  // Without its first word.
  };

  static constexpr size_t kAhead = 16;

  static uint32_t follower_bit(Word word) { return uint32_t(1) << (word >> 1 & 31); }
  FlatMap<Step> &table(State context) { return context == kNoContext ? unigrams_ : ngrams_; }
  Step *find(State context, Word word) { return table(context).find(salted(word, context)); }
  void prefetch(State context, Word word) { table(context).prefetch(salted(word, context)); }
  void raise(State state, float score) {
    contexts_[state].ceiling = std::max(contexts_[state].ceiling, score);
  }

  // A context that pruning removed may have returned since, as the end of an earlier line.
  State late_context(const NGrams &ngrams, size_t line) {
    State context = kNoContext;
    for (size_t depth = 0; depth + 1 < length_; ++depth) {
      const Step *prefix = find(context, ngrams.words(line)[depth]);
      if (!prefix) throw ngrams.fault(line, "context");
      context = prefix->next;
    }
    return context;
  }

  // The n-gram's entry, which stays as it is if it has one. `suffix` is where it leads without its
  // first word.
  Step *insert(State context, Word word, size_t length, float score, float backoff, State suffix) {
    const auto [entry, added] = table(context).insert(salted(word, context), {score, suffix, 0});
    if (!added) return entry;
    contexts_[context].followers |= follower_bit(word);
    if (length == order) {
      raises_.emplace_back(suffix, score);
    } else {
      if (contexts_.size() == kMaxStates) throw std::bad_alloc();
      entry->next = contexts_.size();
      contexts_.push_back({0, backoff, score, suffix});
      backoff_can_gain_ |= backoff > 0;
    }
    return entry;
  }

  // Notes that a shorter n-gram ends this one. If pruning removed it, it returns with its
  // backed-off score. There is none if the word is not among the 1-grams.
  Step *open_suffix(State context, Word word, size_t length) {
    const State shorter = contexts_[context].shorter;
    Step *suffix = find(shorter, word);
    if (!suffix) {
      const Step *next = length > 2 ? open_suffix(shorter, word, length - 1) : nullptr;
      if (!next) return nullptr;
      suffix = insert(shorter, word, length - 1, step(shorter, word).score, 0, next->next);
    }
    suffix->open_length = length - 1;
    return suffix;
  }

  size_t length_ = 0;  // Of the n-grams being added.
  bool backoff_can_gain_ = false, lacks_unknown_ = false;
  std::vector<std::pair<State, float>> raises_;  // Put off, so that their cache misses overlap.
  FlatMap<Step> unigrams_, ngrams_;
  LargeVector<Context> contexts_{Context{}};
};

}  // namespace

void bind_arpa(nb::module_ &module) {
  nb::class_<NGrams>(module, "NGrams")
      .def("__init__",
           [](NGrams *self, size_t length, const nb::bytes &text) {
             without_gil([&, lines = view(text)] { new (self) NGrams(length, lines); });
           })
      .def("arrays", &NGrams::arrays);
  nb::class_<ArpaModel, LanguageModel>(module, "ArpaModel")
      .def(nb::init<const std::vector<size_t> &>(), nb::call_guard<nb::gil_scoped_release>())
      .def("add", &ArpaModel::add, nb::call_guard<nb::gil_scoped_release>())
      .def("finish", &ArpaModel::finish, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace moses_ext
