// One thread's stateful features, asked together.
#pragma once

#include "runtime/features/distortion.hh"
#include "runtime/features/reordering.hh"

namespace moses_ext {

class Scorers {
 public:
  // The search works out distortion and plain reordering from weighted sums, and asks only for the
  // rest.
  Scorers(const Model &model, bool for_search) {
    if (model.hierarchical) return;
    if (!for_search)
      all_.push_back({std::make_unique<Distortion>(model.early_distortion), kDistortion, 0});
    for (const Reordering &reordering : model.lines.reorderings)
      if (!for_search || reordering.hierarchical)
        all_.push_back(
            {std::make_unique<LexicalReordering>(model, reordering), reordering.column, 0});
    for (const auto &[feature, column, owner] : model.lines.features)
      if (std::unique_ptr<Scorer> scorer = feature->scorer())
        all_.push_back({std::move(scorer), column, owner});
  }

  size_t size() const { return all_.size(); }

  void start_sentence() {
    for (const Placed &placed : all_) placed.scorer->start_sentence();
  }

  // As Scorer::extend, with a state for each scorer.
  uint64_t extend(const Extension &added, const ScorerState *from, ScorerState *to,
                  Values &values) {
    uint64_t key = kEmptyPhrase;
    for (const auto &[scorer, column, owner] : all_)
      key = extend_key(
          key, scorer->extend(added, from ? from++ : nullptr, to++, values.of(column, owner)));
    return key;
  }

 private:
  struct Placed {
    std::unique_ptr<Scorer> scorer;
    size_t column, owner;
  };
  std::vector<Placed> all_;
};

}  // namespace moses_ext
