// The distance that each phrase jumps.
#pragma once

#include "runtime/features/feature.hh"

namespace moses_ext {

// The `early` cost includes the way back to the first gap as soon as it is certain (Moore and Quirk
// 2007).
inline int distortion(bool early, int gap, int previous_end, int start, int end) {
  if (!early) return std::abs(start - previous_end);
  return start == gap ? 0 : 2 * (std::max(0, start - std::max(previous_end, gap)) + end - start);
}

class Distortion : public Scorer {
 public:
  explicit Distortion(bool early) : early_(early) {}

  uint64_t extend(const Extension &added, const void *, void *, Values &values) override {
    values.add(0,
               -distortion(early_, added.coverage.gap, added.previous_end, added.start, added.end));
    return 0;
  }

 private:
  const bool early_;
};

}  // namespace moses_ext
