// Clustering words by the exchange algorithm (Kneser and Ney 1993), and marking them in a table.
#include <numeric>

#include "extraction/kernels.hh"
#include "extraction/records.hh"
#include "runtime/base/flat_map.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

// n ln n. The log likelihood of a model of class bigrams is a sum of these.
class Entropies {
 public:
  Entropies() {
    for (size_t n = 1; n < small_.size(); ++n) small_[n] = n * std::log(double(n));
  }
  double operator()(int64_t n) const {
    return size_t(n) < small_.size() ? small_[n] : n * std::log(double(n));
  }

 private:
  std::vector<double> small_ = std::vector<double>(1 << 17);
};

// What is kept for the words on one side of a word: those after it, or those before it.
struct Side {
  // Each word's neighbours, with the counts of those bigrams, lie from its start to the next one's.
  std::vector<size_t> starts;
  std::vector<std::pair<int32_t, int64_t>> neighbours;
  // The counts of bigrams, by the neighbour's class and then the word's; and by the word's alone.
  std::vector<int64_t> cells, totals;
  // For the word under way: the counts of its neighbours by class, and the classes that have any.
  std::vector<int64_t> own;
  std::vector<int32_t> present;
  int64_t own_total;
};

class Exchange {
 public:
  Exchange(const In<int32_t> &bigrams, const In<int64_t> &counts, const InOut<int32_t> &classes)
      : classes_(classes.data()) {
    const size_t words = classes.size();
    require(words && bigrams.size() == 2 * counts.size(), "each bigram must have a count");
    require(*std::min_element(classes_, classes_ + words) >= 0, "each word must have a class");
    width_ = *std::max_element(classes_, classes_ + words) + 1;
    for (size_t i = 0; i < bigrams.size(); ++i)
      require(size_t(bigrams.data()[i]) < words, "each word must have a class");
    for (int place : {0, 1}) {
      Side &side = sides_[place];
      side.starts.resize(words + 1);
      side.neighbours.resize(counts.size());
      side.cells.resize(width_ * width_);
      side.totals = side.own = std::vector<int64_t>(width_);
      for (size_t i = 0; i < counts.size(); ++i) ++side.starts[bigrams.data()[2 * i + place]];
      std::partial_sum(side.starts.begin(), side.starts.end(), side.starts.begin());
      for (size_t i = 0; i < counts.size(); ++i) {
        const int32_t word = bigrams.data()[2 * i + place], other = bigrams.data()[2 * i + !place];
        side.neighbours[--side.starts[word]] = {other, counts.data()[i]};
        side.cells[classes_[other] * width_ + classes_[word]] += counts.data()[i];
        side.totals[classes_[word]] += counts.data()[i];
      }
    }
  }

  // Moves a word to the best of the first `choices` classes. Returns whether that is another.
  bool improve(int32_t word, size_t choices) {
    const size_t old = classes_[word];
    require(old < choices && choices <= width_, "the word's class must be among the choices");
    gather(word);
    add(old, -1);
    gains_.assign(choices, 0);
    for (const Side &side : sides_) {
      for (int32_t other : side.present) {
        const int64_t *cells = &side.cells[other * width_];
        for (size_t c = 0; c < choices; ++c) gains_[c] += growth(cells[c], side.own[other]);
      }
      for (size_t c = 0; c < choices; ++c) gains_[c] -= growth(side.totals[c], side.own_total);
    }
    // Where a class follows itself, both sides and the word's own repetitions add to one cell.
    for (size_t c = 0; c < choices; ++c)
      if (const int64_t after = sides_[0].own[c], before = sides_[1].own[c];
          repeats_ || (after && before)) {
        const int64_t cell = sides_[0].cells[c * width_ + c];
        gains_[c] +=
            growth(cell, after + before + repeats_) - growth(cell, after) - growth(cell, before);
      }
    const size_t best = std::max_element(gains_.begin(), gains_.end()) - gains_.begin();
    add(classes_[word] = gains_[best] > gains_[old] + kRounding ? best : old, 1);
    return size_t(classes_[word]) != old;
  }

 private:
  static constexpr double kRounding = 1e-6;

  double growth(int64_t count, int64_t more) const {
    return entropy_(count + more) - entropy_(count);
  }

  void gather(int32_t word) {
    repeats_ = 0;
    for (Side &side : sides_) {
      for (int32_t other : side.present) side.own[other] = 0;
      side.present.clear();
      side.own_total = 0;
      for (size_t i = side.starts[word]; i < side.starts[word + 1]; ++i) {
        const auto [other, count] = side.neighbours[i];
        side.own_total += count;
        if (other == word) repeats_ = count;
        else if ((side.own[classes_[other]] += count) == count)
          side.present.push_back(classes_[other]);
      }
    }
  }

  // Adds the gathered word's bigrams to a class, or takes them away.
  void add(size_t own, int sign) {
    for (int place : {0, 1}) {
      Side &side = sides_[place];
      for (int32_t other : side.present) {
        side.cells[other * width_ + own] += sign * side.own[other];
        sides_[!place].cells[own * width_ + other] += sign * side.own[other];
      }
      side.cells[own * width_ + own] += sign * repeats_;
      side.totals[own] += sign * side.own_total;
    }
  }

  int32_t *const classes_;
  size_t width_;
  Side sides_[2];
  int64_t repeats_ = 0;  // How often the word under way follows itself.
  std::vector<double> gains_;
  const Entropies entropy_;
};

size_t exchange_words(const In<int32_t> &bigrams, const In<int64_t> &counts,
                      const InOut<int32_t> &classes, const In<int32_t> &words, size_t choices) {
  return without_gil([&] {
    Exchange exchange(bigrams, counts, classes);
    size_t moved = 0;
    for (size_t i = 0; i < words.size(); ++i) {
      require(size_t(words.data()[i]) < classes.size(), "each word must have a class");
      moved += exchange.improve(words.data()[i], choices);
    }
    return moved;
  });
}

class WordClasses {
 public:
  explicit WordClasses(const nb::bytes &classes) {
    for (std::string_view listed = view(classes), line; !(line = take_line(listed)).empty();) {
      const uint64_t word = word_id(next_token(line));
      names_.insert(word, next_token(line));
    }
  }

  nb::bytes added_to(const nb::bytes &table) const {
    std::string_view text = view(table);
    Text out;
    without_gil([&] {
      while (!text.empty()) {
        std::string_view line = take_line(text);
        out << take_until(line, kBar.substr(1)) << "|||";
        for (std::string_view word; !(word = next_token(line)).empty() && word != "|||";) {
          const std::string_view *name = names_.find(word_id(word));
          out << ' ' << word << '|' << (name ? *name : "UNK");
        }
        out << " |||" << line << '\n';
      }
    });
    return out.to_bytes();
  }

 private:
  FlatMap<std::string_view> names_;
};

}  // namespace

void bind_classes(nb::module_ &module) {
  const nb::arg any;
  module.def("exchange_words", exchange_words, any, any, nb::arg().noconvert(), any, any);
  nb::class_<WordClasses>(module, "WordClasses")
      .def(nb::init<const nb::bytes &>(), nb::keep_alive<1, 2>())
      .def("added_to", &WordClasses::added_to);
}

}  // namespace moses_ext
