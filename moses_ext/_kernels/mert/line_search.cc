// Och's exact line search. Along a direction, a hypothesis' score is a straight line in the step,
// so the metric changes only at the corners of each sentence's upper envelope.
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#include "mert/kernels.hh"

namespace moses_ext {
namespace {

using Interval = std::tuple<double, double, double>;  // Its ends and its score.

// At `step`, a sentence changes its best hypothesis.
struct Corner {
  float step;
  uint32_t from, to;
};

// A hypothesis on the envelope, and the step from which it is the best.
struct Segment {
  double slope, score, start;
  uint32_t row;
};

// A radix sort: with std::sort, this would take as long as the rest of the search.
void sort_by_step(std::vector<Corner> &corners) {
  std::vector<Corner> sorted(corners.size());
  for (int shift = 0; shift < 32; shift += 11) {
    const auto digit = [shift](const Corner &corner) {
      uint32_t bits;
      std::memcpy(&bits, &corner.step, sizeof bits);
      return ((bits >> 31 ? ~bits : bits | 1u << 31) >> shift) & 2047;
    };
    std::array<uint32_t, 2049> places{};
    for (const Corner &corner : corners) ++places[digit(corner) + 1];
    std::partial_sum(places.begin(), places.end(), places.begin());
    for (const Corner &corner : corners) sorted[places[digit(corner)]++] = corner;
    corners.swap(sorted);
  }
}

class Line {
 public:
  Line(In<double> slopes, In<int64_t> offsets)
      : slopes_(slopes.data(), slopes.data() + slopes.size()),
        offsets_(sentence_offsets(offsets, slopes.size())),
        order_(slopes.size()) {
    nb::gil_scoped_release released;
    std::vector<std::pair<double, uint32_t>> rows(order_.size());
    for (uint32_t row = 0; row < rows.size(); ++row) {
      require(std::isfinite(slopes_[row]), "slopes must be finite");
      rows[row] = {slopes_[row], row};
    }
    for (size_t i = 0; i + 1 < offsets_.size(); ++i) {
      std::sort(rows.begin() + offsets_[i], rows.begin() + offsets_[i + 1]);
      longest_ = std::max<size_t>(longest_, offsets_[i + 1] - offsets_[i]);
    }
    for (size_t i = 0; i < rows.size(); ++i) std::tie(slopes_[i], order_[i]) = rows[i];
  }

  Interval search(In<double> scores, In<int32_t> statistics, const Formula &formula,
                  In<bool> chosen, double resolution) const {
    const size_t width = formula.width();
    require(scores.size() == order_.size() && statistics.size() == order_.size() * width &&
                chosen.size() + 1 == offsets_.size(),
            "the arrays must describe the line's pool");
    nb::gil_scoped_release released;
    std::vector<uint32_t> places(2 * longest_ + 1);
    std::vector<Segment> envelope(longest_);
    std::vector<Corner> corners;
    corners.reserve(8 * chosen.size());
    std::vector<double> sums(width);
    for (size_t sentence = 0; sentence < chosen.size(); ++sentence) {
      if (!chosen.data()[sentence]) continue;
      const size_t found = contenders(sentence, scores.data(), places.data());
      const size_t size = upper_envelope(places.data(), found, scores.data(), envelope.data());
      const int32_t *leftmost = statistics.data() + envelope[0].row * width;
      for (size_t k = 0; k < width; ++k) sums[k] += leftmost[k];
      for (size_t i = 1; i < size; ++i) {
        const float step = std::clamp(envelope[i].start, -1e30, 1e30);
        corners.push_back({step, envelope[i - 1].row, envelope[i].row});
      }
    }
    sort_by_step(corners);
    return best_interval(corners, sums, statistics.data(), formula, resolution);
  }

 private:
  // To lead on the left, a hypothesis must outscore all of lesser slope; on the right, all of
  // greater slope. Two scans without branches leave the few that do, as places in order_, by rising
  // slope.
  size_t contenders(size_t sentence, const double *scores, uint32_t *places) const {
    const uint32_t begin = offsets_[sentence], end = offsets_[sentence + 1];
    size_t found = 1;
    places[0] = begin;
    double record = scores[order_[begin]];
    for (uint32_t place = begin + 1; place < end; ++place) {
      const double score = scores[order_[place]];
      places[found] = place;
      found += score > record;
      record = std::max(record, score);
    }
    const size_t left = found;
    record = -INFINITY;
    for (uint32_t place = end - 1, peak = places[left - 1]; place > peak; --place) {
      const double score = scores[order_[place]];
      places[found] = place;
      found += score >= record;  // Of equal hypotheses the first must win, so keep them all.
      record = std::max(record, score);
    }
    std::reverse(places + left, places + found);
    return found;
  }

  size_t upper_envelope(const uint32_t *places, size_t count, const double *scores,
                        Segment *out) const {
    size_t size = 0;
    for (const uint32_t *place = places; place != places + count; ++place) {
      Segment next{slopes_[*place], scores[order_[*place]], -INFINITY, order_[*place]};
      if (size && out[size - 1].slope == next.slope) {
        if (next.score <= out[size - 1].score) continue;
        --size;
      }
      for (; size; --size) {
        const Segment &last = out[size - 1];
        const double crossing = (last.score - next.score) / (next.slope - last.slope);
        if (crossing > last.start) {
          next.start = crossing;
          break;
        }
      }
      out[size++] = next;
    }
    return size;
  }

  static Interval best_interval(const std::vector<Corner> &corners, std::vector<double> &sums,
                                const int32_t *statistics, const Formula &formula,
                                double resolution) {
    const size_t width = formula.width();
    double best = -INFINITY, best_low = 0, best_high = 0, low = -INFINITY;
    const auto consider = [&](double high) {
      // Corners are single-precision, so far from 0 they blur by more than the resolution.
      if (high - low <= resolution + 1e-6 * std::min({std::abs(low), std::abs(high), 1e30})) return;
      const double score = formula(sums.data(), best);
      const bool nearer = std::max(low, -high) < std::max(best_low, -best_high);
      if (score > best || (score == best && nearer)) best = score, best_low = low, best_high = high;
    };
    for (const Corner &corner : corners) {
      consider(corner.step);
      const int32_t *from = statistics + corner.from * width;
      const int32_t *to = statistics + corner.to * width;
      for (size_t k = 0; k < width; ++k) sums[k] += int64_t(to[k]) - from[k];
      low = corner.step;
    }
    consider(INFINITY);
    return {best_low, best_high, best};
  }

  std::vector<double> slopes_;  // Sorted within each sentence.
  std::vector<int64_t> offsets_;
  std::vector<uint32_t> order_;  // The row that each of slopes_ belongs to.
  size_t longest_ = 0;
};

}  // namespace

void bind_line_search(nb::module_ &module) {
  nb::class_<Line>(module, "Line")
      .def(nb::init<In<double>, In<int64_t>>())
      .def("search", &Line::search);
}

}  // namespace moses_ext
