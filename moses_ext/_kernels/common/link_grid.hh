// The chances of the links in one sentence pair, in both directions at once. The directions are
// trained to agree (Liang, Taskar and Klein 2006): as Model 1 with a preference for the diagonal,
// and then as an HMM with fixed jumps (Vogel, Ney and Tillmann 1996).
//
// It only adds, multiplies, divides and takes roots, so every processor gives the same bits.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

namespace moses_ext {

class LinkGrid {
 public:
  // What a jump from -3 to 4 adds to the weight of 1 that any jump has.
  using Jumps = std::array<float, 8>;

  // `chances(f, e)` gives that of target word e coming from source word f, and the reverse.
  template <class Chances> void fill(int sources, int targets, Chances &&chances) {
    sources_ = sources, targets_ = targets;
    forward_.resize(sources * targets), backward_.resize(sources * targets);
    for (int f = 0; f < sources; ++f)
      for (int e = 0; e < targets; ++e) std::tie(forward(f, e), backward(f, e)) = chances(f, e);
  }

  // Either turns the chances into posteriors. `null` is the chance of coming from no word.
  void by_diagonal(float null) {
    by_diagonal(forward_.data(), targets_, sources_, null);
    by_diagonal(backward_.data(), sources_, targets_, null);
  }
  void by_jumps(const Jumps &jumps, float null) {
    by_jumps(forward_.data(), targets_, sources_, jumps, null);
    by_jumps(backward_.data(), sources_, targets_, jumps, null);
  }

  // The square of a link's expected count.
  float agreement(int f, int e) { return forward(f, e) * backward(f, e); }

  // A flag for each source word, for each target word. As in grow-diag-final-and, the links whose
  // agreement is over `sure` come first, and then those whose posteriors add up to over `likely`.
  std::vector<uint8_t> links(float sure, float likely) {
    std::vector<uint8_t> links(forward_.size()), has_source(sources_), has_target(targets_);
    const auto add = [&](int f, int e) {
      links[f * targets_ + e] = has_source[f] = has_target[e] = 1;
    };
    const auto linked = [&](int f, int e) {
      return f >= 0 && e >= 0 && f < sources_ && e < targets_ && links[f * targets_ + e];
    };
    std::vector<std::pair<int, int>> candidates;
    for (int f = 0; f < sources_; ++f)
      for (int e = 0; e < targets_; ++e)
        if (agreement(f, e) > sure) add(f, e);
        else if (forward(f, e) + backward(f, e) > likely) candidates.emplace_back(f, e);
    for (int pass = 0; pass < 3; ++pass)
      for (const auto &[f, e] : candidates) {
        bool beside = false;
        for (int k = 0; k < 9; ++k) beside |= linked(f + k / 3 - 1, e + k % 3 - 1);
        if (!has_source[f] + !has_target[e] + (pass < 2 ? beside * 2 : 1) > 2) add(f, e);
      }
    return links;
  }

 private:
  static constexpr int kPad = 4;

  float &forward(int f, int e) { return forward_[e * sources_ + f]; }
  float &backward(int f, int e) { return backward_[f * targets_ + e]; }

  // In four lanes, since a compiler may not reorder a sum by itself.
  static float sum_of(const float *cells, int width) {
    float lanes[4] = {};
    int i = 0;
    for (; i + 4 <= width; i += 4)
      for (int lane = 0; lane < 4; ++lane) lanes[lane] += cells[i + lane];
    float sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    for (; i < width; ++i) sum += cells[i];
    return sum;
  }

  static void normalise(float *cells, int width, float besides = 0) {
    const float scale = 1 / (sum_of(cells, width) + besides);
    for (int i = 0; i < width; ++i) cells[i] *= scale;
  }

  // Each row is a word, with its chance of coming from each word of the other side.
  static void by_diagonal(float *cells, int rows, int width, float null) {
    for (int row = 0; row < rows; ++row) {
      float *own = cells + row * width;
      const float middle = (row + 0.5f) / rows, step = 1.f / width;
      for (int i = 0; i < width; ++i) own[i] /= 0.3f + 3 * std::abs((i + 0.5f) * step - middle);
      normalise(own, width, null * width);
    }
  }

  void by_jumps(float *cells, int rows, int width, const Jumps jumps, float null) {
    const int stride = width + 2 * kPad;
    work_.assign((rows + 3) * stride, 0);
    const auto line = [&](int row) { return &work_[row * stride + kPad]; };
    line(0)[-1] = 1;
    for (int row = 0; row < rows; ++row) {
      const float *__restrict before = line(row), *__restrict own = cells + row * width;
      float *__restrict now = line(row + 1);
      for (int i = 0; i < width; ++i) {
        float sum = 1;
        for (int k = 0; k < 8; ++k) sum += jumps[k] * before[i + 3 - k];
        now[i] = sum * (own[i] + null);
      }
      normalise(now, width);
    }
    float *after = line(rows + 1), *now = line(rows + 2);
    after[width] = 1;
    for (int row = rows; row-- > 0; after[width] = 0, std::swap(after, now)) {
      float *__restrict own = cells + row * width, *__restrict both = line(row + 1);
      for (int i = 0; i < width; ++i) {
        float sum = 1;
        for (int k = 0; k < 8; ++k) sum += jumps[k] * after[i - 3 + k];
        both[i] *= sum;
        now[i] = sum * (own[i] + null);
      }
      normalise(both, width), normalise(now, width);
      for (int i = 0; i < width; ++i) own[i] *= both[i] / (own[i] + null);
    }
  }

  int sources_ = 0, targets_ = 0;
  std::vector<float> forward_, backward_, work_;
};

}  // namespace moses_ext
