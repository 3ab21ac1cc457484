// A language model of a further factor of the target words, such as their classes or tags.
#include "runtime/base/tokens.hh"
#include "runtime/model/model.hh"

namespace moses_ext {
namespace {

class FactorModel : public Feature {
 public:
  explicit FactorModel(const FeatureSettings &settings) : Feature(1), model_(settings.model()) {
    const auto place = settings.planned.arguments.find("place");
    check(place != settings.planned.arguments.end() && parse_index(place->second, place_));
  }

  void estimate(const Pair &pair, Values &values) const override {
    thread_local std::vector<Word> words;
    words.clear();
    values.add(0, kLn10 * read(pair.line, pair.copied, *model_, words).score);
  }

  std::unique_ptr<Scorer> scorer() const override { return std::make_unique<Follower>(*this); }

 private:
  // A phrase that the input brings has no factors. As <unk>, each of its words would cost far more
  // than this, which is about what the class of a word in a fluent text does.
  static constexpr float kUsualScore = -1.3;

  struct Phrase {
    uint64_t key;
    uint32_t first, length;  // Of its factors in a list.
    float score, head;       // Alone, as in Alone.
    State last;
  };

  class Follower : public Scorer {
   public:
    explicit Follower(const FactorModel &feature) : feature_(feature), model_(*feature.model_) {}

    void start_sentence() override { known_.clear(), words_.clear(); }

    uint64_t extend(const Extension &added, const void *from, void *to, Values &values) override {
      const Line &line = added.rule.line();
      const auto [phrase, is_new] = known_.insert(salted(0, reinterpret_cast<uintptr_t>(&line)));
      if (is_new) *phrase = feature_.read(line, added.rule.table == kCopied, model_, words_);
      const State context = from ? *static_cast<const State *>(from) : begin_;
      auto [score, state] =
          model_.score_head(context, phrase->key, words_.data() + phrase->first, phrase->length);
      score += phrase->score - phrase->head;
      if (phrase->length >= order_ || phrase->length < line.length) state = phrase->last;
      if (added.last && line.length > 0) {  // Moses leaves out </s> after an empty phrase.
        const Step end = model_.step(state, kEnd);
        score += end.score;
        state = end.next;
      }
      values.add(0, kLn10 * score);
      return *new (to) State(state);
    }

   private:
    const FactorModel &feature_;
    CachedModel model_;
    const size_t order_ = feature_.model_->order;
    const State begin_ = feature_.model_->begin();
    FlatMap<Phrase> known_;  // By the address of a line.
    std::vector<Word> words_;
  };

  // Appends the line's factors to `words`.
  template <class Steps>
  Phrase read(const Line &line, bool copied, Steps &model, std::vector<Word> &words) const {
    std::string_view text = copied && line.length ? kUnknownFactor : line.factor(place_);
    model_->spell(text);
    Phrase phrase{kEmptyPhrase, uint32_t(words.size()), 0, 0, 0, kNoContext};
    for (std::string_view token; !(token = next_token(text)).empty();) {
      const Step step = model.step(phrase.last, words.emplace_back(word_id(token)));
      phrase.key = extend_key(phrase.key, words.back());
      phrase.score += step.score;
      phrase.last = step.next;
      if (++phrase.length < model_->order) phrase.head = phrase.score;
    }
    if (!phrase.length) phrase.score = kUsualScore * line.length;
    return phrase;
  }

  const std::shared_ptr<LanguageModel> model_;
  uint32_t place_;  // Among the further factors.
};

const Registered<FactorModel> kFactorModel("KENLM of a further factor");

}  // namespace
}  // namespace moses_ext
