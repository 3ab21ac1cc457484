// BLEU, chrF, TER and WER from their statistics. The optimisers ask for millions of these scores.
#include "mert/kernels.hh"

namespace moses_ext {
namespace {

constexpr size_t kWordOrders = 4, kCharacterOrders = 6;

double bleu(const double *sums, double rival) {
  if (sums[0] <= 0 || sums[2 * kWordOrders - 1] <= 0) return 0;
  double matches = 1, ngrams = 1, smoothed = 1;
  for (size_t order = 0; order < kWordOrders; ++order) {
    matches *= sums[order] > 0 ? sums[order] : smoothed /= 2;
    ngrams *= sums[kWordOrders + order];
  }
  const double precision = 100 * std::sqrt(std::sqrt(matches / ngrams));
  const double length = sums[kWordOrders], wanted = sums[2 * kWordOrders];
  return precision < rival || length >= wanted ? precision
                                               : precision * std::exp(1 - wanted / length);
}

double chrf(const double *sums) {
  double precision = 0, recall = 0, orders = 0;
  for (size_t order = 0; order < kCharacterOrders; ++order) {
    const double found = sums[kCharacterOrders + order],
                 wanted = sums[2 * kCharacterOrders + order];
    if (found > 0 && wanted > 0)
      precision += sums[order] / found, recall += sums[order] / wanted, ++orders;
  }
  if (precision == 0) return 0;
  precision /= orders, recall /= orders;
  return 100 * (5 * precision * recall / (4 * precision + recall));
}

double error_rate(const double *sums) {
  return 100 * (sums[1] > 0 ? sums[0] / sums[1] : sums[0] > 0);
}

nb::object scores(const Formula &formula, In<double> sums) {
  require(sums.ndim() == 2 && sums.shape(1) == formula.width(), "the rows must fit the formula");
  std::vector<double> found(sums.shape(0));
  for (size_t i = 0; i < found.size(); ++i) found[i] = formula(sums.data() + i * formula.width());
  return to_numpy(std::move(found));
}

}  // namespace

Formula::Formula(double bleu, double chrf, double ter, double wer)
    : bleu_(bleu),
      chrf_(chrf),
      ter_(ter),
      wer_(wer),
      chrf_start_(bleu ? 2 * kWordOrders + 1 : 0),
      ter_start_(chrf_start_ + (chrf ? 3 * kCharacterOrders : 0)),
      wer_start_(ter_start_ + (ter ? 2 : 0)),
      width_(wer_start_ + (wer ? 2 : 0)) {}

double Formula::operator()(const double *sums, double rival) const {
  double score = bleu_ ? bleu_ * bleu(sums, bleu_ == 1 && !chrf_ && !ter_ && !wer_ ? rival : 0) : 0;
  if (chrf_) score += chrf_ * chrf(sums + chrf_start_);
  if (ter_) score += ter_ * (100 - error_rate(sums + ter_start_));
  if (wer_) score += wer_ * (100 - error_rate(sums + wer_start_));
  return score;
}

void bind_formula(nb::module_ &module) {
  nb::class_<Formula>(module, "Formula")
      .def(nb::init<double, double, double, double>())
      .def("scores", &scores);
}

}  // namespace moses_ext
