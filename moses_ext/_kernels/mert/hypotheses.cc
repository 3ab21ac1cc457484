// Ranking a pool's hypotheses, and MIRA's updates, which go a sentence at a time.
#include <algorithm>
#include <numeric>

#include "mert/kernels.hh"

namespace moses_ext {

std::vector<int64_t> sentence_offsets(const In<int64_t> &given, size_t hypotheses) {
  std::vector<int64_t> offsets(given.data(), given.data() + given.size());
  require(!offsets.empty() && offsets.front() == 0 && size_t(offsets.back()) == hypotheses &&
              hypotheses < UINT32_MAX,
          "offsets must span the hypotheses");
  require(std::adjacent_find(offsets.begin(), offsets.end(), std::greater_equal()) == offsets.end(),
          "each sentence needs a hypothesis");
  return offsets;
}

namespace {

class Hypotheses {
 public:
  Hypotheses(In<int64_t> offsets, In<double> dense, In<int64_t> starts, In<int32_t> columns,
             In<float> values)
      : dense_(dense), starts_(starts), columns_(columns), values_(values) {
    require(dense.ndim() == 2, "dense features must have a row for each weight");
    width_ = dense_width_ = dense.shape(0), size_ = dense.shape(1);
    offsets_ = sentence_offsets(offsets, size_);
    if (!values.size()) return;
    const int64_t *first = starts.data(), *last = first + size_;
    require(starts.size() == size_ + 1 && *first == 0 && std::is_sorted(first, last + 1) &&
                size_t(*last) == values.size() && columns.size() == values.size(),
            "sparse features must have a row for each hypothesis");
    const auto [least, most] = std::minmax_element(columns.data(), columns.data() + columns.size());
    require(*least >= 0, "columns must not be negative");
    width_ += *most + 1;
  }

  nb::object scores(In<double> weights) const {
    require(weights.size() >= width_, "each feature needs a weight");
    std::vector<double> found(size_);
    without_gil([&] { score(0, size_, weights.data(), found.data()); });
    return to_numpy(std::move(found));
  }

  nb::object best(In<double> weights, In<int64_t> sentences) const {
    require(weights.size() >= width_, "each feature needs a weight");
    std::vector<int64_t> rows(sentences.size());
    without_gil([&] {
      std::vector<double> found;
      for (size_t i = 0; i < rows.size(); ++i) {
        const size_t first = score_sentence(sentences.data()[i], weights.data(), found);
        rows[i] = first + (std::max_element(found.begin(), found.end()) - found.begin());
      }
    });
    return to_numpy(std::move(rows));
  }

  // Returns the sentence's first row.
  size_t score_sentence(size_t sentence, const double *weights, std::vector<double> &out) const {
    require(sentence < offsets_.size() - 1, "there is no such sentence");
    out.resize(offsets_[sentence + 1] - offsets_[sentence]);
    score(offsets_[sentence], out.size(), weights, out.data());
    return offsets_[sentence];
  }

  template <class Visit> void for_each_feature(size_t row, Visit visit) const {
    for (size_t k = 0; k < dense_width_; ++k) visit(k, dense_.data()[k * size_ + row]);
    for_each_sparse(row, visit);
  }

  size_t size() const { return size_; }
  size_t width() const { return width_; }

 private:
  template <class Visit> void for_each_sparse(size_t row, Visit visit) const {
    if (width_ == dense_width_) return;
    for (int64_t i = starts_.data()[row]; i < starts_.data()[row + 1]; ++i)
      visit(dense_width_ + columns_.data()[i], values_.data()[i]);
  }

  // Every row is summed in the same order, so that equal hypotheses tie. Four features at a time
  // save most of the loads and stores of `out`.
  void score(size_t first, size_t count, const double *w, double *__restrict out) const {
    std::fill_n(out, count, 0);
    const double *f = dense_.data() + first;
    const size_t n = size_;
    size_t k = 0;
    for (; k + 4 <= dense_width_; k += 4, f += 4 * n)
      for (size_t i = 0; i < count; ++i)
        out[i] = out[i] + w[k] * f[i] + w[k + 1] * f[n + i] + w[k + 2] * f[2 * n + i] +
                 w[k + 3] * f[3 * n + i];
    for (; k < dense_width_; ++k, f += n)
      if (w[k] != 0)
        for (size_t i = 0; i < count; ++i) out[i] += w[k] * f[i];
    for (size_t i = 0; i < count && width_ > dense_width_; ++i)
      for_each_sparse(first + i, [&](size_t column, double value) { out[i] += w[column] * value; });
  }

  In<double> dense_;
  In<int64_t> starts_;
  In<int32_t> columns_;
  In<float> values_;
  std::vector<int64_t> offsets_;
  size_t size_, width_, dense_width_;
};

class Mira {
 public:
  Mira(const Hypotheses &hypotheses, In<int32_t> statistics, In<int64_t> twins,
       const Formula &formula, In<double> lengths, In<double> start, In<bool> free, double cap,
       double decay, bool model_background, bool safe_hope)
      : hypotheses_(hypotheses),
        statistics_(statistics),
        twins_(twins),
        formula_(formula),
        lengths_(lengths),
        free_(free),
        cap_(cap),
        decay_(decay),
        model_background_(model_background),
        safe_hope_(safe_hope),
        weights_(start.data(), start.data() + start.size()),
        lag_(start.size()),
        difference_(start.size()),
        background_(formula.width(), 1),
        sums_(formula.width()) {
    require(start.size() >= hypotheses.width() && free.size() == start.size() &&
                twins.size() == hypotheses.size() &&
                statistics.size() == twins.size() * formula.width(),
            "the arrays must describe one pool");
  }

  nb::object epoch(In<int64_t> sentences) {
    std::vector<double> average(weights_.size());
    without_gil([&] {
      for (size_t i = 0; i < sentences.size(); ++i) learn(sentences.data()[i]);
      for (size_t k = 0; k < average.size(); ++k)
        average[k] = weights_[k] - lag_[k] / (updates_ + 1);
    });
    return to_numpy(std::move(average));
  }

 private:
  void learn(size_t sentence) {
    require(sentence < lengths_.size(), "each sentence needs a length");
    const size_t first = hypotheses_.score_sentence(sentence, weights_.data(), scores_);
    const double length = lengths_.data()[sentence];
    find_gains(first, (words_ + length) / 100);
    size_t hope = highest(1, 1);
    if (const double most = 5 * std::abs(gains_[hope]);
        safe_hope_ && most < std::abs(scores_[hope]))
      hope = highest(most / std::abs(scores_[hope]), 1);
    const size_t fear = highest(1, -1);
    if (!(gains_[hope] > gains_[fear])) return;
    const double loss = gains_[hope] - gains_[fear] - (scores_[hope] - scores_[fear]);
    if (loss > 0) update(first + hope, first + fear, loss);
    const int32_t *chosen = statistics(first + (model_background_ ? highest(1, 0) : hope));
    for (size_t k = 0; k < background_.size(); ++k)
      background_[k] = decay_ * background_[k] + chosen[k];
    words_ = decay_ * words_ + length;
  }

  void find_gains(size_t first, double scale) {
    gains_.resize(scores_.size());
    const int64_t *twins = twins_.data() + first;
    originals_.resize(gains_.size());
    size_t count = 0;
    for (size_t i = 0; i < gains_.size(); ++i) {  // Without a branch, which could not be predicted.
      require(twins[i] - first <= i, "a twin must be an earlier row of the same sentence");
      originals_[count] = i;
      count += twins[i] - first == i;
    }
    for (size_t n = 0; n < count; ++n) {
      const int32_t *own = statistics(first + originals_[n]);
      for (size_t k = 0; k < sums_.size(); ++k) sums_[k] = background_[k] + own[k];
      gains_[originals_[n]] = scale * formula_(sums_.data());
    }
    for (size_t i = 0; i < gains_.size(); ++i) gains_[i] = gains_[twins[i] - first];
  }

  size_t highest(double per_score, double per_gain) const {
    size_t best = 0;
    double record = -INFINITY;
    for (size_t i = 0; i < scores_.size(); ++i)
      if (const double value = per_score * scores_[i] + per_gain * gains_[i]; value > record)
        record = value, best = i;
    return best;
  }

  void update(size_t hope, size_t fear, double loss) {
    touched_.clear();
    for (const size_t row : {hope, fear})
      hypotheses_.for_each_feature(row, [&](size_t column, double value) {
        if (free_.data()[column])
          difference_[column] += row == hope ? value : -value, touched_.push_back({column, 0});
      });
    double norm = 0;
    for (auto &[column, value] : touched_)
      std::swap(value, difference_[column]), norm += value * value;
    const double step = norm ? std::min(cap_, loss / norm) : 0;
    ++updates_;
    for (const auto &[column, value] : touched_)
      weights_[column] += step * value, lag_[column] += updates_ * step * value;
  }

  const int32_t *statistics(size_t row) const { return statistics_.data() + row * sums_.size(); }

  const Hypotheses &hypotheses_;
  In<int32_t> statistics_;
  In<int64_t> twins_;
  Formula formula_;
  In<double> lengths_;
  In<bool> free_;
  double cap_, decay_;
  bool model_background_, safe_hope_;
  // lag_ sums each change times the number of earlier states, which did not have it.
  std::vector<double> weights_, lag_, difference_, background_, sums_, scores_, gains_;
  std::vector<size_t> originals_;
  std::vector<std::pair<size_t, double>> touched_;
  double words_ = 1, updates_ = 0;
};

}  // namespace

void bind_hypotheses(nb::module_ &module) {
  nb::class_<Hypotheses>(module, "Hypotheses")
      .def(nb::init<In<int64_t>, In<double>, In<int64_t>, In<int32_t>, In<float>>())
      .def("scores", &Hypotheses::scores)
      .def("best", &Hypotheses::best);
  nb::class_<Mira>(module, "Mira")
      .def(nb::init<const Hypotheses &, In<int32_t>, In<int64_t>, const Formula &, In<double>,
                    In<double>, In<bool>, double, double, bool, bool>(),
           nb::keep_alive<1, 2>())
      .def("epoch", &Mira::epoch);
}

}  // namespace moses_ext
