// Fisher's one-sided exact test, in log space.
#include <algorithm>
#include <cmath>

#include "pruning/kernels.hh"

namespace moses_ext {
namespace {

constexpr double kNegligible = 1e-15;

// -ln P(at least `both` of `n` sentences have both phrases), when a have one and b the other.
double surprise(int64_t both, int64_t a, int64_t b, int64_t n, const double *log_factorial) {
  const int64_t fewest = std::max<int64_t>(0, a + b - n);
  if (both <= fewest) return 0;
  const auto log_choose = [&](int64_t all, int64_t some) {
    return log_factorial[all] - log_factorial[some] - log_factorial[all - some];
  };
  const auto log_term = [&](int64_t k) {
    return log_choose(a, k) + log_choose(n - a, b - k) - log_choose(n, b);
  };
  const auto ratio = [&](double k) { return (a - k) * (b - k) / ((k + 1) * (n - a - b + k + 1)); };

  // Sum away from the mode, where terms only shrink, relative to the first term.
  double sum = 1, term = 1;
  if (both == a || ratio(both) < 1) {
    for (int64_t k = both; k < a && term > kNegligible; ++k) sum += term *= ratio(k);
    return std::max(0.0, -log_term(both) - (sum > 1 ? std::log(sum) : 0));
  }
  for (int64_t k = both - 1; k > fewest && term > kNegligible; --k) sum += term /= ratio(k - 1);
  return -std::log1p(-std::exp(log_term(both - 1)) * sum);
}

nb::object fisher_scores(In<int64_t> counts, In<double> log_factorials) {
  const int64_t n = int64_t(log_factorials.size()) - 1;
  std::vector<double> scores(counts.size() / 3);
  without_gil([&] {
    for (size_t i = 0; i < scores.size(); ++i) {
      const int64_t *row = counts.data() + 3 * i;
      // The test is symmetric; a fixed order makes mirrored counts tie exactly.
      const auto [a, b] = std::minmax(row[1], row[2]);
      require(0 <= row[0] && row[0] <= a && b <= n, "counts must fit the corpus");
      scores[i] = surprise(row[0], a, b, n, log_factorials.data());
    }
  });
  return to_numpy(std::move(scores));
}

}  // namespace

void bind_fisher(nb::module_ &module) { module.def("fisher_scores", fisher_scores); }

}  // namespace moses_ext
