// Minimum Bayes risk decoding (Kumar and Byrne 2004), with Moses' smoothed BLEU for the loss.
#pragma once

#include "runtime/model/lines.hh"

namespace moses_ext {

class MinimumRisk {
 public:
  // Best first. `score` is a logarithm, up to a constant.
  void add(const std::vector<Word> &words, double score) {
    Candidate &candidate = candidates_.emplace_back(Candidate{{}, score});
    for (size_t start = 0; start < words.size(); ++start)
      for (size_t n = 1; n <= std::min(kOrder, words.size() - start); ++n)
        candidate.ngrams[n - 1].push_back(phrase_key(&words[start], &words[start] + n));
    for (std::vector<uint64_t> &keys : candidate.ngrams) std::sort(keys.begin(), keys.end());
  }

  // The rank of the one with the highest expected BLEU, if the others are the references.
  size_t choice() const {
    std::vector<double> weights, gains;
    for (const Candidate &candidate : candidates_)
      weights.push_back(std::exp(candidate.score - candidates_[0].score));
    gains = weights;
    for (size_t i = 0; i < candidates_.size(); ++i)
      for (size_t k = 0; k < i; ++k) {
        const Candidate &a = candidates_[i], &b = candidates_[k];
        double matches = 1;
        for (size_t n = 0; n < kOrder; ++n) matches *= shared(a.ngrams[n], b.ngrams[n]) + (n > 0);
        if (matches == 0) continue;
        gains[i] += weights[k] * bleu(matches, a, b);
        gains[k] += weights[i] * bleu(matches, b, a);
      }
    return std::max_element(gains.begin(), gains.end()) - gains.begin();
  }

 private:
  static constexpr size_t kOrder = 4;
  struct Candidate {
    std::array<std::vector<uint64_t>, kOrder> ngrams;
    double score;
  };

  static size_t shared(const std::vector<uint64_t> &a, const std::vector<uint64_t> &b) {
    size_t count = 0;
    for (size_t i = 0, k = 0; i < a.size() && k < b.size();) {
      const uint64_t x = a[i], y = b[k];
      count += x == y, i += x <= y, k += y <= x;
    }
    return count;
  }

  // `matches` is the product of the precisions' numerators.
  static double bleu(double matches, const Candidate &hypothesis, const Candidate &reference) {
    for (size_t n = 0; n < kOrder; ++n) matches /= hypothesis.ngrams[n].size() + (n > 0);
    const double brevity = 1 - double(reference.ngrams[0].size()) / hypothesis.ngrams[0].size();
    return std::pow(matches, 1.0 / kOrder) * std::exp(std::min(brevity, 0.0));
  }

  std::vector<Candidate> candidates_;
};

}  // namespace moses_ext
