// Lexicalised reordering: a phrase's orientation to its neighbour (Koehn et al. 2005), or to the
// largest block of phrases next to it (Galley and Manning 2008).
#pragma once

#include "runtime/model/model.hh"

namespace moses_ext {

inline Orientation orientation(int previous_start, int previous_end, int start, int end) {
  return start == previous_end   ? kMonotone
         : end == previous_start ? kSwap
         : start > previous_end  ? kFarRight
                                 : kFarLeft;
}

class LexicalReordering : public Scorer {
 public:
  LexicalReordering(const Model &model, const Reordering &reordering)
      : model_(model), reordering_(reordering) {}

  uint64_t extend(const Extension &added, const void *from, void *to, Values &values) override {
    const auto &[rule, previous, coverage, previous_start, previous_end, start, end, last] = added;
    Orientation backward = orientation(previous_start, previous_end, start, end),
                forward = backward;
    const Block *top = static_cast<const Block *>(from);
    if (reordering_.hierarchical && top) {
      backward = orientation(top->start, top->end, start, end);
      // The block that follows is not known yet, so it counts as adjacent while it still could be.
      if (forward == kFarRight && !coverage.has(previous_end)) forward = kMonotone;
      if (forward == kFarLeft && !coverage.has(previous_start - 1)) forward = kSwap;
    }
    model_.score_orientation(reordering_, rule, backward, values);
    if (previous) model_.score_orientation(reordering_, *previous, kOrientations + forward, values);
    if (!reordering_.hierarchical) return 0;  // The search has its own key for these.

    Block block{top, 0, start, end};
    for (; (top = block.below) && (top->end == block.start || top->start == block.end);
         block.below = top->below)
      block.start = std::min(block.start, top->start), block.end = std::max(block.end, top->end);
    block.key = extend_key(top ? top->key : 0, uint64_t(block.start) << 32 | block.end);
    new (to) Block(block);
    // The search's key has the rule's forward scores.
    return reordering_.columns[0] >= 0 ? salted(block.key, start) : start;
  }

 private:
  // The top of a shift-reduce parser's stack.
  struct Block {
    const Block *below;
    uint64_t key;  // Of the whole stack.
    int start, end;
  };
  static_assert(sizeof(Block) <= sizeof(ScorerState));

  const Model &model_;
  const Reordering &reordering_;
};

}  // namespace moses_ext
