// The steps that generate both sentences in target order (Durrani et al. 2011), for training and
// decoding alike. They have the names that Moses gives them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace moses_ext {

enum OperationKind { kTranslate, kContinue, kSourceOnly, kTargetOnly };

// Names all the steps of a pair but the jumps, which depend on what is covered around it.
class OperationNamer {
 public:
  using Words = std::vector<std::string_view>;
  using Links = std::vector<std::pair<uint32_t, uint32_t>>;

  // Calls `visit(name, kind, the source word that it covers)` for each.
  template <class Visit>
  void operator()(const Words &source, const Words &target, const Links &links, Visit &&visit) {
    const size_t length = source.size(), none = target.size();
    // Linked words form a cept, which is known by its first target word.
    source_cept_.assign(length, none);
    target_cept_.assign(target.size(), none);
    for (bool changed = true; std::exchange(changed, false);)
      for (const auto &[f, e] : links) {
        const size_t cept = std::min({size_t(e), source_cept_[f], target_cept_[e]});
        changed |= std::exchange(source_cept_[f], cept) != cept;
        changed |= std::exchange(target_cept_[e], cept) != cept;
      }
    const auto add_unlinked = [&](size_t f) {
      for (; f < length && source_cept_[f] == none; ++f)
        visit(name_.assign("_INS_").append(source[f]), kSourceOnly, int(f));
    };
    add_unlinked(0);
    for (size_t e = 0; e < target.size(); ++e) {
      if (target_cept_[e] == none) visit(name_.assign("_DEL_").append(target[e]), kTargetOnly, 0);
      OperationKind kind = kTranslate;
      for (size_t f = 0; target_cept_[e] == e && f < length; ++f) {
        if (source_cept_[f] != e) continue;
        name_ = kind == kContinue ? "_CONT_CEPT_" : "_TRANS_";
        if (kind == kTranslate) {
          append(target, target_cept_, e);
          name_ += "_TO_";
          append(source, source_cept_, e);
        }
        visit(name_, std::exchange(kind, kContinue), int(f));
        add_unlinked(f + 1);
      }
    }
  }

 private:
  void append(const Words &words, const std::vector<size_t> &cepts, size_t cept) {
    for (size_t i = 0, count = 0; i < words.size(); ++i)
      if (cepts[i] == cept) (count++ ? name_.append("^_^") : name_).append(words[i]);
  }

  std::vector<size_t> source_cept_, target_cept_;
  std::string name_;
};

// A jump is one of these, or kBack plus the number of open gaps that it goes back over.
enum Jump { kLeaveGap, kForward, kBack };

inline std::string jump_name(int jump) {
  return jump == kLeaveGap  ? "_INS_GAP_"
         : jump == kForward ? "_JMP_FWD_"
                            : "_JMP_BCK_" + std::to_string(jump - kBack + 1);
}

// Calls `take(jump)` for the steps from one source position to another. Returns whether they leave
// a gap.
template <class Covered, class Take>
bool for_each_jump(const Covered &coverage, int from, int to, Take &&take) {
  const int end = coverage.end();
  const bool leaves = from < end && !coverage.has(from);
  if (leaves) take(kLeaveGap);
  if (from < to && from < end) take(kForward);
  if (to < end) take(kBack + coverage.gaps_after(to));
  const bool skips = to > 0 && !coverage.has(to - 1);
  if (skips) take(kLeaveGap);
  return leaves || skips;
}

}  // namespace moses_ext
