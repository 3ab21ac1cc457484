// The operation sequence model (Durrani et al. 2011, 2013): an n-gram model over the steps that
// generate both sentences in target order. The steps have the names that Moses' training script
// gives them.
#include "runtime/base/tokens.hh"
#include "runtime/model/model.hh"

namespace moses_ext {
namespace {

class OperationSequence : public Feature {
 public:
  explicit OperationSequence(const FeatureSettings &settings)
      : Feature(settings.planned.width > 1 ? kValues : 1),
        model_(settings.model()),
        gap_(name("_INS_GAP_")),
        forward_(name("_JMP_FWD_")) {
    for (size_t gaps = 0; gaps < back_.size(); ++gaps)
      back_[gaps] = name("_JMP_BCK_" + std::to_string(gaps));
  }

  void estimate(const Pair &pair, Values &values) const override {
    walk(operations(pair), {0, 0}, 0, {kNoContext, 0}, *model_, values);
  }

  std::unique_ptr<Scorer> scorer() const override { return std::make_unique<Walker>(*this); }

 private:
  enum Value { kLogProbability, kGapWidth, kGaps, kOpenGaps, kDeletions, kValues };
  enum Kind { kTranslate, kContinue, kSourceOnly, kTargetOnly };

  struct Operation {
    Word name;
    Kind kind;
    int source;  // The word that it covers, from the start of the phrase.
  };
  using Operations = std::vector<Operation>;

  // The open gaps need no record, since they are the runs of uncovered words.
  struct Position {
    State context;
    int next;  // The source word after the latest one.
  };

  class Walker : public Scorer {
   public:
    explicit Walker(const OperationSequence &feature)
        : feature_(feature), model_(*feature.model_) {}

    void start_sentence() override { known_.clear(); }

    uint64_t extend(const Extension &added, const void *from, void *to, Values &values) override {
      const Line &line = added.rule.line();
      const auto [operations, is_new] = known_.insert(mix(reinterpret_cast<uintptr_t>(&line)));
      if (is_new)
        *operations = feature_.operations(Pair(line, added.rule.table == kCopied, false, true));
      const Position before =
          from ? *static_cast<const Position *>(from) : Position{feature_.model_->begin(), 0};
      const Position after =
          feature_.walk(*operations, added.coverage, added.start, before, model_, values);
      new (to) Position(after);
      return uint64_t(after.context) << 32 | after.next;
    }

   private:
    const OperationSequence &feature_;
    CachedModel model_;
    FlatMap<Operations> known_;  // By the address of a line.
  };

  Word name(const std::string &text) const { return model_->spell(text), word_id(text); }

  // All but the reordering, which depends on where the phrase goes.
  Operations operations(const Pair &pair) const {
    const std::vector<std::string_view> &source = pair.source, &target = pair.target;
    const size_t length = source.size(), none = target.size();
    // Linked words form a cept, which is known by its first target word. A coverage cannot follow
    // the jumps inside a longer phrase than its window.
    std::vector<size_t> source_cept(length, none), target_cept(target.size(), none);
    for (bool changed = length <= Coverage::kWindow; std::exchange(changed, false);)
      for (const auto &[f, e] : pair.links) {
        const size_t cept = std::min({size_t(e), source_cept[f], target_cept[e]});
        changed |= std::exchange(source_cept[f], cept) != cept;
        changed |= std::exchange(target_cept[e], cept) != cept;
      }
    const auto joined = [](const auto &words, const std::vector<size_t> &cepts, size_t cept) {
      std::string text;
      for (size_t i = 0; i < words.size(); ++i)
        if (cepts[i] == cept) text.append(text.empty() ? "" : "^_^").append(words[i]);
      return text;
    };
    Operations found;
    const auto add_unlinked = [&](size_t f) {
      for (; f < length && source_cept[f] == none; ++f)
        found.push_back({name("_INS_" + std::string(source[f])), kSourceOnly, int(f)});
    };
    add_unlinked(0);
    for (size_t e = 0; e < target.size(); ++e) {
      if (target_cept[e] == none)
        found.push_back({name("_DEL_" + std::string(target[e])), kTargetOnly, 0});
      Kind kind = kTranslate;
      for (size_t f = 0; target_cept[e] == e && f < length; ++f) {
        if (source_cept[f] != e) continue;
        const std::string text = kind == kContinue ? "_CONT_CEPT_"
                                 : pair.copied     ? "_TRANS_SLF_"
                                                   : "_TRANS_" + joined(target, target_cept, e) +
                                                     "_TO_" + joined(source, source_cept, e);
        found.push_back({name(text), std::exchange(kind, kContinue), int(f)});
        add_unlinked(f + 1);
      }
    }
    return found;
  }

  template <class Steps> Position walk(const Operations &operations, Coverage coverage, int start,
                                       Position at, Steps &model, Values &values) const {
    float sums[kValues] = {};
    const auto take = [&](Word operation) {
      const Step step = model.step(at.context, operation);
      sums[kLogProbability] += step.score;
      at.context = step.next;
    };
    for (const Operation &operation : operations) {
      if (operation.kind != kTargetOnly) {
        const int word = start + operation.source;
        if (word != at.next) sums[kGaps] += jump(coverage, at.next, word, take);
        if (operation.kind != kContinue) sums[kGapWidth] += word - coverage.gap;
        sums[kDeletions] += operation.kind == kSourceOnly;
        coverage = coverage.with(word, at.next = word + 1);
        sums[kOpenGaps] +=
            coverage.gaps_after(-1) - (at.next < coverage.end() && !coverage.has(at.next));
      }
      take(operation.name);
    }
    for (size_t i = 0; i < width; ++i) values.add(i, sums[i]);
    return at;
  }

  // Takes the steps from one source position to another. Returns whether they leave a gap.
  template <class Take> bool jump(const Coverage &coverage, int from, int to, Take &&take) const {
    const int end = coverage.end();
    const bool leaves = from < end && !coverage.has(from);
    if (leaves) take(gap_);
    if (from < to && from < end) take(forward_);
    if (to < end) take(back_[coverage.gaps_after(to) + 1]);
    const bool skips = to > 0 && !coverage.has(to - 1);
    if (skips) take(gap_);
    return leaves || skips;
  }

  const std::shared_ptr<LanguageModel> model_;
  const Word gap_, forward_;
  std::array<Word, Coverage::kWindow / 2 + 1> back_;  // By how many open gaps back.
};

const Registered<OperationSequence> kOperationSequence("OpSequenceModel");

}  // namespace
}  // namespace moses_ext
