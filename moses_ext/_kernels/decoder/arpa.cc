// A back-off n-gram model, built from the lines of an ARPA file. Scores and states are KenLM's.
#include "common/block.hh"
#include "common/tokens.hh"
#include "decoder/language_model.hh"

namespace moses_ext {
namespace {

constexpr float kLn10 = 2.30258509299405f;
const Word kUnknown = word_id("<unk>"), kUnknownInCapitals = word_id("<UNK>");

class ArpaModel : public LanguageModel {
 public:
  ArpaModel(size_t order, size_t expected) : order_(order) {
    require(order >= 1 && order <= kMaxOrder, "the order is out of range");
    ngrams_.reserve(expected);
  }

  Step step(State state, Word word) const override {
    float backoff = 0;
    for (State at = state; at != kNoContext; at = contexts_[at].shorter) {
      if (contexts_[at].followers & follower_bit(word))
        if (const Step *found = ngrams_.find(salted(word, at))) return plus(*found, backoff);
      backoff += contexts_[at].backoff;
    }
    if (const Step *found = unigrams_.find(word)) return plus(*found, backoff);
    return word == kUnknown ? Step{backoff - 100 * kLn10, kNoContext, 0} : step(state, kUnknown);
  }

  float ceiling(State state) const override { return backoff_can_gain_ ? kInfinity : ceilings_[state]; }

  // Adds lines of n-grams with `length` words, after all shorter ones. Returns how many there were.
  size_t add(size_t length, std::string_view text) {
    require(length >= std::max<size_t>(length_, 1) && length <= order_, "n-grams must come in order");
    length_ = length;
    size_t count = 0;
    for (size_t row = 0; !text.empty(); ++row) {
      const std::string_view line = text.substr(0, text.find('\n'));
      text.remove_prefix(std::min(line.size() + 1, text.size()));
      count += add_line(line, row);
    }
    return count;
  }

  // Until now each n-gram led to its own context. From now on it leads to the shortest that matters.
  void finish() {
    length_ = order_ + 1;
    for (State state = contexts_.size(); --state != kNoContext;) raise(contexts_[state].shorter, ceilings_[state]);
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

  static uint64_t follower_bit(Word word) { return uint64_t(1) << (word >> 1 & 63); }
  static Step plus(Step step, float backoff) { return step.score += backoff, step; }
  FlatMap<Step> &table(State context) { return context == kNoContext ? unigrams_ : ngrams_; }
  Step *find(State context, Word word) { return table(context).find(salted(word, context)); }
  void raise(State state, float score) { ceilings_[state] = std::max(ceilings_[state], score); }

  static float logarithm(std::string_view token, size_t row) {
    double value = -99;  // ARPA's way of writing a probability of 0.
    if (token != "-inf" && !(parse_number(token, value) && std::abs(value) < 1e9))
      throw BadRow{row, "number", std::string(token)};
    return float(value) * kLn10;
  }

  bool add_line(const std::string_view line, size_t row) {
    std::string_view rest = line, token = next_token(rest);
    if (token.empty()) return false;
    const auto fault = [&](const char *kind) { return BadRow{row, kind, std::string(line)}; };
    const float score = logarithm(token, row);
    if (score > 0) throw fault("positive");
    State context = kNoContext;
    Word word = 0;
    for (size_t i = 0; i < length_; ++i) {
      if (i > 0) {
        const Step *prefix = find(context, word);
        if (!prefix) throw fault("context");
        context = prefix->next;
      }
      if ((token = next_token(rest)).empty()) throw fault("fields");
      if ((word = word_id(token)) == kUnknownInCapitals) word = kUnknown;
    }
    const float backoff = (token = next_token(rest)).empty() ? 0 : logarithm(token, row);
    if (!next_token(rest).empty()) throw fault("fields");
    if (length_ > 1 && !unigrams_.find(word)) throw fault("word");
    if (find(context, word)) throw fault("repeated");
    insert(context, word, length_, score, backoff);
    return true;
  }

  void insert(State context, Word word, size_t length, float score, float backoff) {
    State next = length == 1 ? kNoContext : open_suffix(contexts_[context].shorter, word, length - 1);
    if (length < order_) {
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

  const size_t order_;
  size_t length_ = 0;  // Of the n-grams being added.
  bool backoff_can_gain_ = false;
  FlatMap<Step> unigrams_, ngrams_;
  std::vector<Context> contexts_{Context{}};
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
