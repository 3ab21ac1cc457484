// Scoring phrases alone, and mixing models.
#include "runtime/lm/language_model.hh"

#include "runtime/lm/shared.hh"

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

// Its states are tuples of the parts' states.
class Mixture : public LanguageModel {
 public:
  Mixture(size_t order, LanguageModels parts, std::vector<float> weights)
      : LanguageModel(order), parts_(std::move(parts)), weights_(std::move(weights)) {}

  Step step(State state, Word word) const override {
    thread_local std::vector<State> buffer;
    buffer.resize(parts_.size());
    State *const next = buffer.data();
    uint64_t key = kEmptyPhrase;
    Step sum{};
    for (size_t i = 0; i < parts_.size(); ++i) {
      const Step part = parts_[i]->step(of_part(state, i), word);
      sum.score += weights_[i] * part.score;
      if (part.open_length > sum.open_length) sum.open_length = part.open_length;
      key = extend_key(key, next[i] = part.next);
    }
    if (std::any_of(next, next + parts_.size(), [](State part) { return part != kNoContext; }))
      sum.next = states_.number(key, next);
    return sum;
  }

  void expect(State state, Word word) const override {
    for (size_t i = 0; i < parts_.size(); ++i) parts_[i]->expect(of_part(state, i), word);
  }

  float ceiling(State state) const override {
    float sum = 0;
    for (size_t i = 0; i < parts_.size(); ++i)
      sum += weights_[i] > 0 ? weights_[i] * parts_[i]->ceiling(of_part(state, i)) : kInfinity;
    return sum;
  }

  void spell(std::string_view text) const override {
    for (const auto &part : parts_) part->spell(text);
  }

  size_t growth() const override { return states_.bytes(); }

 private:
  State of_part(State state, size_t part) const {
    return state == kNoContext ? state : states_[state][part];
  }

  const LanguageModels parts_;
  const std::vector<float> weights_;
  mutable SharedStates<State> states_{parts_.size(), kNoContext + 1};
};

}  // namespace

std::shared_ptr<LanguageModel> mix_models(LanguageModels models, std::vector<float> weights) {
  size_t order = 1;
  for (const auto &model : models) order = std::max(order, model->order);
  return std::make_shared<Mixture>(order, std::move(models), std::move(weights));
}

}  // namespace moses_ext
