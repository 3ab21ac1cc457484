// A back-off n-gram model, built from the lines of an ARPA file. Scores and states are KenLM's.
#include <algorithm>

#include "common/block.hh"
#include "common/tokens.hh"
#include "decoder/lm/language_model.hh"

namespace moses_ext {
namespace {

const Word kUnknown = word_id("<unk>"), kUnknownInCapitals = word_id("<UNK>");
constexpr float kUnknownScore = -100;  // Where the file gives none.

class ArpaModel : public LanguageModel {
 public:
  ArpaModel(size_t order, size_t expected) : LanguageModel(order) { ngrams_.reserve(expected); }

  Step step(State state, Word word) const override {
    float backoffs[kMaxOrder];
    size_t count = 0;
    const auto backed_off = [&](Step step) {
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

  float ceiling(State state) const override { return backoff_can_gain_ ? kInfinity : ceilings_[state]; }

  // Adds lines of n-grams with `length` words, after all shorter ones. Returns how many there were.
  size_t add(size_t length, std::string_view text) {
    require(length >= std::max<size_t>(length_, 1) && length <= order, "n-grams must come in order");
    if (length > 1 && !unigrams_.find(kUnknown)) {
      lacks_unknown_ = true;
      insert(kNoContext, kUnknown, 1, kUnknownScore, 0);
    }
    length_ = length;
    const std::vector<Line> lines = parse_lines(text);
    // Going through the lines once for each word lets the processor wait for many look-ups at a time.
    std::vector<State> contexts(lines.size(), kNoContext);
    std::vector<bool> orphans(lines.size());
    for (size_t depth = 0; depth + 1 < length; ++depth) {
      for (size_t i = 0; i < lines.size(); ++i) {
        if (i + kAhead < lines.size()) prefetch(contexts[i + kAhead], lines[i + kAhead].words[depth]);
        const Step *prefix = find(contexts[i], lines[i].words[depth]);
        if (prefix) contexts[i] = prefix->next;
        else orphans[i] = true;
      }
    }
    for (size_t i = 0; i < lines.size(); ++i) {
      if (i + 2 * kAhead < lines.size()) __builtin_prefetch(&contexts_[contexts[i + 2 * kAhead]]);
      if (const size_t next = i + kAhead; next < lines.size())
        for (State context : {contexts[next], contexts_[contexts[next]].shorter})
          prefetch(context, lines[next].words[length - 1]);
      const Line &line = lines[i];
      const Word word = line.words[length - 1];
      // KenLM never looks for an n-gram that goes on to a <unk> which the 1-grams lack.
      if (lacks_unknown_ && std::count(line.words + 1, line.words + length, kUnknown)) continue;
      if (orphans[i]) contexts[i] = late_context(line);
      if (length > 1 && !unigrams_.find(word)) throw line.fault("word");
      // Of repeated n-grams the first counts, but of <unk> and <UNK> the last.
      if (Step *earlier = find(contexts[i], word); !earlier) {
        insert(contexts[i], word, length, line.score, line.backoff);
      } else if (length == 1 && word == kUnknown) {
        raise(earlier->next, earlier->score = line.score);
        if (order > 1) backoff_can_gain_ |= (contexts_[earlier->next].backoff = line.backoff) > 0;
      }
    }
    return lines.size();
  }

  // Until now each n-gram led to its own context. From now on it leads to the shortest that matters.
  void finish() {
    length_ = order + 1;
    for (State state = contexts_.size(); --state != kNoContext;)
      raise(contexts_[state].shorter, ceilings_[state]);
    const auto shorten = [&](Step &step) {
      while (step.next != kNoContext && !contexts_[step.next].followers && contexts_[step.next].backoff == 0)
        step.next = contexts_[step.next].shorter;
    };
    unigrams_.for_each(shorten);
    ngrams_.for_each(shorten);
  }

 private:
  struct Context {
    uint64_t followers;  // A Bloom filter, which spares most of the look-ups that would fail.
    float backoff;
    State shorter;  // Without its first word.
  };

  struct Line {
    std::string_view text;
    size_t row;
    float score, backoff;
    Word words[kMaxOrder];

    BadRow fault(const char *kind) const { return {row, kind, std::string(text)}; }
  };

  static constexpr size_t kAhead = 8;

  static uint64_t follower_bit(Word word) { return uint64_t(1) << (word >> 1 & 63); }
  FlatMap<Step> &table(State context) { return context == kNoContext ? unigrams_ : ngrams_; }
  Step *find(State context, Word word) { return table(context).find(salted(word, context)); }
  void prefetch(State context, Word word) { table(context).prefetch(salted(word, context)); }
  void raise(State state, float score) { ceilings_[state] = std::max(ceilings_[state], score); }

  static float logarithm(std::string_view token, size_t row) {
    double value = -99;  // ARPA's way of writing a probability of 0.
    if (token != "-inf" && !(parse_number(token, value) && std::abs(value) < 1e9))
      throw BadRow{row, "number", std::string(token)};
    return value;
  }

  std::vector<Line> parse_lines(std::string_view text) const {
    std::vector<Line> lines;
    for (size_t row = 0; !text.empty(); ++row) {
      std::string_view rest = text.substr(0, text.find('\n')), token;
      text.remove_prefix(std::min(rest.size() + 1, text.size()));
      Line line{rest, row, 0, 0, {}};
      if ((token = next_token(rest)).empty()) continue;
      if ((line.score = logarithm(token, row)) > 0) throw line.fault("positive");
      for (size_t i = 0; i < length_; ++i) {
        if ((token = next_token(rest)).empty()) throw line.fault("fields");
        if ((line.words[i] = word_id(token)) == kUnknownInCapitals) line.words[i] = kUnknown;
      }
      if (!(token = next_token(rest)).empty()) line.backoff = logarithm(token, row);
      if (!next_token(rest).empty()) throw line.fault("fields");
      lines.push_back(line);
    }
    return lines;
  }

  // A context that pruning removed may have returned since, as the end of an earlier line.
  State late_context(const Line &line) {
    State context = kNoContext;
    for (size_t depth = 0; depth + 1 < length_; ++depth) {
      const Step *prefix = find(context, line.words[depth]);
      if (!prefix) throw line.fault("context");
      context = prefix->next;
    }
    return context;
  }

  void insert(State context, Word word, size_t length, float score, float backoff) {
    State next = length == 1 ? kNoContext : open_suffix(contexts_[context].shorter, word, length - 1);
    if (length < order) {
      if (contexts_.size() == kMaxStates) throw std::bad_alloc();
      contexts_.push_back({0, backoff, next});
      ceilings_.push_back(score);
      next = contexts_.size() - 1;
      backoff_can_gain_ |= backoff > 0;
    }
    raise(next, score);
    contexts_[context].followers |= follower_bit(word);
    table(context).insert(salted(word, context), {score, next, 0});
  }

  // Notes that an n-gram ends a longer one. If pruning removed it, it returns with its backed-off score.
  State open_suffix(State context, Word word, size_t length) {
    if (!find(context, word)) insert(context, word, length, step(context, word).score, 0);
    Step &suffix = *find(context, word);
    suffix.open_length = length;
    return suffix.next;
  }

  size_t length_ = 0;  // Of the n-grams being added.
  bool backoff_can_gain_ = false, lacks_unknown_ = false;
  FlatMap<Step> unigrams_, ngrams_;
  LargeVector<Context> contexts_{Context{}};
  std::vector<float> ceilings_{0};
};

}  // namespace

void bind_arpa(nb::module_ &module) {
  nb::class_<ArpaModel, LanguageModel>(module, "ArpaModel")
      .def(nb::init<size_t, size_t>())
      .def("add",
           [](ArpaModel &model, size_t length, const nb::bytes &text) {
             return without_gil([&, lines = view(text)] { return model.add(length, lines); });
           })
      .def("finish", &ArpaModel::finish, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace moses_ext
