// The operation sequence model (Durrani et al. 2011, 2013): an n-gram model over the steps that
// generate both sentences in target order.
#include "runtime/features/operations.hh"
#include "runtime/model/model.hh"

namespace moses_ext {
namespace {

class OperationSequence : public Feature {
 public:
  explicit OperationSequence(const FeatureSettings &settings)
      : Feature(settings.planned.width > 1 ? kValues : 1), model_(settings.model()) {
    for (size_t jump = 0; jump < jumps_.size(); ++jump) jumps_[jump] = name(jump_name(jump));
  }

  void estimate(const Pair &pair, Values &values) const override {
    thread_local Operations own;
    own.clear();
    walk(own, add_operations(pair, own), {0, 0}, 0, {kNoContext, 0}, *model_, values);
  }

  std::unique_ptr<Scorer> scorer() const override { return std::make_unique<Walker>(*this); }

 private:
  enum Value { kLogProbability, kGapWidth, kGaps, kOpenGaps, kDeletions, kValues };

  struct Operation {
    Word name;
    OperationKind kind;
    int source;  // The word that it covers, from the start of the phrase.
  };
  using Operations = std::vector<Operation>;
  // Where a phrase's operations lie in a list.
  struct Run {
    uint32_t first, last;
  };

  // The open gaps need no record, since they are the runs of uncovered words.
  struct Position {
    State context;
    int next;  // The source word after the latest one.
  };

  class Walker : public Scorer {
   public:
    explicit Walker(const OperationSequence &feature)
        : feature_(feature), model_(*feature.model_) {}

    void start_sentence() override { known_.clear(), operations_.clear(); }

    uint64_t extend(const Extension &added, const void *from, void *to, Values &values) override {
      const Line &line = added.rule.line();
      const auto [run, is_new] = known_.insert(salted(0, reinterpret_cast<uintptr_t>(&line)));
      if (is_new)
        *run = feature_.add_operations(Pair(line, added.rule.table == kCopied, false, true),
                                       operations_);
      const Position before =
          from ? *static_cast<const Position *>(from) : Position{feature_.model_->begin(), 0};
      const Position after =
          feature_.walk(operations_, *run, added.coverage, added.start, before, model_, values);
      new (to) Position(after);
      return uint64_t(after.context) << 32 | after.next;
    }

   private:
    const OperationSequence &feature_;
    CachedModel model_;
    FlatMap<Run> known_;  // By the address of a line.
    Operations operations_;
  };

  Word name(std::string_view text) const { return model_->spell(text), word_id(text); }

  Run add_operations(const Pair &pair, Operations &all) const {
    thread_local OperationNamer operations;
    static const OperationNamer::Links none;
    const uint32_t first = all.size();
    // A coverage cannot follow the jumps inside a longer phrase than its window.
    operations(pair.source, pair.target,
               pair.source.size() <= Coverage::kWindow ? pair.links : none,
               [&](std::string_view text, OperationKind kind, int source) {
                 all.push_back({name(pair.copied && kind == kTranslate ? "_TRANS_SLF_" : text),
                                kind, source});
               });
    return {first, uint32_t(all.size())};
  }

  template <class Steps> Position walk(const Operations &operations, Run run, Coverage coverage,
                                       int start, Position at, Steps &model, Values &values) const {
    float sums[kValues] = {};
    const auto take = [&](Word operation) {
      const Step step = model.step(at.context, operation);
      sums[kLogProbability] += step.score;
      at.context = step.next;
    };
    for (; run.first != run.last; ++run.first) {
      const Operation &operation = operations[run.first];
      if (operation.kind != kTargetOnly) {
        const int word = start + operation.source;
        if (word != at.next)
          sums[kGaps] +=
              for_each_jump(coverage, at.next, word, [&](int jump) { take(jumps_[jump]); });
        if (operation.kind != kContinue) sums[kGapWidth] += word - coverage.gap;
        sums[kDeletions] += operation.kind == kSourceOnly;
        coverage = coverage.with(word, at.next = word + 1);
        if (coverage.bits)
          sums[kOpenGaps] +=
              coverage.gaps_after(-1) - (at.next < coverage.end() && !coverage.has(at.next));
      }
      take(operation.name);
    }
    for (size_t i = 0; i < width; ++i) values.add(i, sums[i]);
    return at;
  }

  const std::shared_ptr<LanguageModel> model_;
  std::array<Word, kBack + Coverage::kWindow / 2> jumps_;
};

const Registered<OperationSequence> kOperationSequence("OpSequenceModel");

}  // namespace
}  // namespace moses_ext
