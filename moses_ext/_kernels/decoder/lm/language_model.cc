// Scoring phrases alone, and the models that stand on others: a Python callback, and a mixture.
#include "decoder/lm/language_model.hh"

#include <nanobind/stl/tuple.h>

#include <mutex>

namespace moses_ext {

Alone LanguageModel::score_alone(const Word *words, size_t count) const {
  Alone alone;
  size_t run = 0;
  for (size_t i = 0; i < count; ++i) {
    if (is_gap(words[i])) {
      alone.last = kNoContext;
      run = 0;
      continue;
    }
    const Step taken = step(alone.last, words[i]);
    alone.last = taken.next;
    if (i > 0 || words[i] != kBegin) alone.score += taken.score;
    if (i + 1 < order) alone.head = alone.score;
    if (++run == 1 || taken.open_length == run) alone.slack += ceiling(taken.next) - taken.score;
  }
  return alone;
}

namespace {

// Asks Python for each step, once.
class CallbackModel : public LanguageModel {
 public:
  CallbackModel(size_t order, nb::callable callback) : LanguageModel(order), callback_(std::move(callback)) {}

  Step step(State state, Word word) const override {
    const std::lock_guard lock(mutex_);
    if (const Step *known = known_.find(salted(word, state))) return *known;
    if (known_.size() == kMaxKnown) known_.clear();
    const nb::gil_scoped_acquire gil;
    const auto [score, next, open_length] =
        nb::cast<std::tuple<float, State, uint32_t>>(callback_(state, word));
    require(next < kMaxStates && open_length < kMaxOrder, "the callback's step is out of range");
    return *known_.insert(salted(word, state), {score, next, open_length}).first;
  }

 private:
  static constexpr size_t kMaxKnown = 1 << 22;
  nb::callable callback_;
  mutable std::mutex mutex_;
  mutable FlatMap<Step> known_;
};

// Its states are tuples of the parts' states, numbered as they turn up.
class Mixture : public LanguageModel {
 public:
  Mixture(size_t order, LanguageModels parts, std::vector<float> weights)
      : LanguageModel(order), parts_(std::move(parts)), weights_(std::move(weights)) {
    number(std::vector<State>(parts_.size(), kNoContext));
  }

  Step step(State state, Word word) const override {
    std::vector<State> states = tuple(state);
    Step sum{};
    for (size_t i = 0; i < parts_.size(); ++i) {
      const Step part = parts_[i]->step(states[i], word);
      sum.score += weights_[i] * part.score;
      if (part.open_length > sum.open_length) sum.open_length = part.open_length;
      states[i] = part.next;
    }
    sum.next = number(states);
    return sum;
  }

 private:
  std::vector<State> tuple(State state) const {
    const std::lock_guard lock(mutex_);
    const State *first = tuples_.data() + state * parts_.size();
    return {first, first + parts_.size()};
  }

  State number(const std::vector<State> &states) const {
    uint64_t key = kEmptyPhrase;
    for (State state : states) key = extend_key(key, state);
    const std::lock_guard lock(mutex_);
    if (numbers_.size() == kMaxStates) throw std::bad_alloc();
    const auto [state, added] = numbers_.insert(key, numbers_.size());
    if (added) tuples_.insert(tuples_.end(), states.begin(), states.end());
    return *state;
  }

  const LanguageModels parts_;
  const std::vector<float> weights_;
  mutable std::mutex mutex_;
  mutable FlatMap<State> numbers_;
  mutable std::vector<State> tuples_;
};

nb::object score_phrases(const LanguageModel &model, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList phrases(ids, offsets);
  std::vector<double> scores(phrases.size);
  without_gil([&] {
    for (size_t i = 0; i < phrases.size; ++i)
      scores[i] = kLn10 * model.score_alone(phrases.begin(i), phrases.length(i)).score;
  });
  return to_numpy(std::move(scores));
}

}  // namespace

std::shared_ptr<LanguageModel> mix_models(LanguageModels models, std::vector<float> weights) {
  size_t order = 1;
  for (const auto &model : models) order = std::max(order, model->order);
  return std::make_shared<Mixture>(order, std::move(models), std::move(weights));
}

void bind_language_models(nb::module_ &module) {
  module.attr("MAX_ORDER") = kMaxOrder;
  nb::class_<LanguageModel>(module, "LanguageModel").def("score_phrases", score_phrases);
  nb::class_<CallbackModel, LanguageModel>(module, "CallbackModel").def(nb::init<size_t, nb::callable>());
}

}  // namespace moses_ext
