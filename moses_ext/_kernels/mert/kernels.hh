// The statistics of metrics, and the search for weights. The contracts are in mert.pyi.
#pragma once

#include <cmath>

#include "common/arrays.hh"

namespace moses_ext {

// The score of a row of summed statistics, for any mix of the metrics.
class Formula {
 public:
  Formula(double bleu, double chrf, double ter, double wer);
  // A score that is less than `rival` may be given as any other that is.
  double operator()(const double *sums, double rival = -INFINITY) const;
  size_t width() const { return width_; }

 private:
  double bleu_, chrf_, ter_, wer_;
  size_t chrf_start_, ter_start_, wer_start_, width_;
};

// Sentence i has the hypotheses from offsets[i], and at least one.
std::vector<int64_t> sentence_offsets(const In<int64_t> &offsets, size_t hypotheses);

void bind_edits(nb::module_ &module);
void bind_formula(nb::module_ &module);
void bind_hypotheses(nb::module_ &module);
void bind_line_search(nb::module_ &module);
void bind_matches(nb::module_ &module);

}  // namespace moses_ext
