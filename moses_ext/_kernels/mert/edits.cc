// TER's edits (Snover et al. 2006): the best shift is made until none helps. The limits and the
// order among equals are those of tercom and sacreBLEU, since the count depends on them.
// WER's edits are those without shifts.
#include <algorithm>
#include <numeric>
#include <tuple>
#include <unordered_map>

#include "mert/kernels.hh"

namespace moses_ext {
namespace {

constexpr int kLongestShift = 10, kFarthestShift = 50, kBeam = 25, kMostTrials = 1000,
              kFar = 1 << 29;

// A word is the place where the reference first has it, or the reference's length if it is absent.
using Words = std::vector<int>;

class Editor {
 public:
  Editor(const uint64_t *begin, const uint64_t *end)
      : begin_(begin), end_(end), size_(end - begin) {
    reference_ = numbered(begin, end);
    places_.resize(size_ + 1);
    for (int j = 0; j < std::min(size_, 64); ++j) places_[reference_[j]] |= uint64_t(1) << j;
  }

  int edits(const uint64_t *begin, const uint64_t *end) {
    if (begin == end || !size_) return size_ + (end - begin);
    Words words = numbered(begin, end), best;
    for (int shifts = 0, trials = 0;; ++shifts, words.swap(best)) {
      const int now = distance(words);
      align(words);
      if (!best_shift(words, now, trials, best) || trials >= kMostTrials) return shifts + now;
    }
  }

 private:
  Words numbered(const uint64_t *begin, const uint64_t *end) const {
    Words words;
    for (; begin != end; ++begin) words.push_back(std::find(begin_, end_, *begin) - begin_);
    return words;
  }

  // Only the cells near the diagonal exist. Row i has those from lows_[i], and before highs_[i].
  int cost(int i, int j) const {
    return j < lows_[i] || j >= highs_[i] ? kFar : cells_[starts_[i] + j - lows_[i]];
  }

  int distance(const Words &words) {
    const int count = words.size();
    const double ratio = double(size_) / count;
    const int beam = ratio / 2 > kBeam ? std::ceil(ratio / 2 + kBeam) : kBeam;
    cells_.clear(), lows_.clear(), highs_.clear(), starts_.clear();
    for (int i = 0; i <= count; ++i) {
      const int diagonal = i * ratio;
      lows_.push_back(std::max(0, diagonal - beam));
      highs_.push_back(i == 0 || i == count ? size_ + 1 : std::min(size_ + 1, diagonal + beam));
      starts_.push_back(cells_.size());
      for (int j = lows_[i], left = kFar; j < highs_[i]; ++j) {
        if (i == 0 || j == 0) left = i ? cost(i - 1, 0) + 1 : j;
        else
          left = std::min({left, cost(i - 1, j),
                           cost(i - 1, j - 1) - (words[i - 1] == reference_[j - 1])}) +
                 1;
        cells_.push_back(left);
      }
    }
    return cost(count, size_);
  }

  // The distance without the beam, by Myers' bit vectors. It rules out most shifts at little cost.
  int lower_bound(const Words &words) const {
    if (size_ > 64) return 0;
    uint64_t rises = ~uint64_t(0), falls = 0;
    int bound = size_;
    for (const int word : words) {
      const uint64_t same = (((places_[word] & rises) + rises) ^ rises) | places_[word] | falls;
      const uint64_t more = falls | ~(same | rises), less = rises & same;
      bound += int(more >> (size_ - 1) & 1) - int(less >> (size_ - 1) & 1);
      falls = (more << 1 | 1) & same;
      rises = less << 1 | ~(same | more << 1 | 1);
    }
    return bound;
  }

  // Follows the last distance() back.
  void align(const Words &words) {
    wrong_.assign(words.size(), true), missed_.assign(size_, true), after_.assign(size_ + 1, 0);
    for (int i = words.size(), j = size_; j > 0;) {
      const bool differ = i && words[i - 1] != reference_[j - 1];
      if (i && cost(i, j) == cost(i - 1, j - 1) + differ) {
        after_[j--] = i--;
        wrong_[i] = missed_[j] = differ;
      } else if (i && cost(i, j) == cost(i - 1, j) + 1) {
        --i;
      } else {
        after_[j--] = i;
      }
    }
  }

  bool best_shift(const Words &words, int now, int &trials, Words &best) {
    const int count = words.size();
    std::tuple record(0, kFar, 0, 0);  // The gain, then what breaks ties.
    for (int from = 0; from < count && trials < kMostTrials; ++from) {
      for (int j = std::max(0, from - kFarthestShift);
           j < std::min(size_, from + kFarthestShift + 1); ++j) {
        bool wrong = false, missed = false;
        for (int n = 1; n <= std::min({kLongestShift, count - from, size_ - j}); ++n) {
          if (words[from + n - 1] != reference_[j + n - 1]) break;
          wrong |= wrong_[from + n - 1], missed |= missed_[j + n - 1];
          if (!wrong || !missed || (from < after_[j + 1] && after_[j + 1] <= from + n)) continue;
          for (int k = j; k <= j + n; ++k) {
            if (k > j && after_[k] == after_[k - 1]) continue;
            ++trials;
            shift(words, from, n, after_[k]);
            if (std::tuple(now - lower_bound(shifted_), n, -from, -after_[k]) <= record) continue;
            const std::tuple found(now - distance(shifted_), n, -from, -after_[k]);
            if (found > record) record = found, best = shifted_;
          }
        }
      }
    }
    return std::get<0>(record) > 0;
  }

  void shift(const Words &words, int from, int length, int to) {
    shifted_ = words;
    const auto at = [&](int place) {
      return shifted_.begin() + std::min<size_t>(place, words.size());
    };
    if (to < from) std::rotate(at(to), at(from), at(from + length));
    else std::rotate(at(from), at(from + length), at(to > from + length ? to : to + length));
  }

  const uint64_t *begin_, *end_;
  int size_;
  Words reference_, shifted_;
  std::vector<uint64_t> places_;  // For each word, a bit for each place where the reference has it.
  std::vector<int> cells_, lows_, highs_, starts_;
  std::vector<int> after_;  // How many of our words go with the reference's first j.
  std::vector<char> wrong_, missed_;
};

// The Levenshtein distance at any length, by Myers' bit vectors in blocks of 64 words.
class PlainEditor {
 public:
  PlainEditor(const uint64_t *begin, const uint64_t *end)
      : size_(end - begin), blocks_((size_ + 63) / 64) {
    for (size_t j = 0; j < size_; ++j) blocks_[j / 64][begin[j]] |= uint64_t(1) << j % 64;
  }

  int64_t edits(const uint64_t *begin, const uint64_t *end) {
    // What each of our words adds to the distance from the blocks so far: -1, 0 or 1.
    steps_.assign(end - begin, 1);
    for (size_t block = 0; block < blocks_.size(); ++block) {
      const size_t last = std::min<size_t>(63, size_ - 1 - 64 * block);
      uint64_t rises = ~uint64_t(0), falls = 0;
      for (size_t i = 0; i < steps_.size(); ++i) {
        const auto found = blocks_[block].find(begin[i]);
        const uint64_t up = steps_[i] > 0, down = steps_[i] < 0;
        const uint64_t places = (found == blocks_[block].end() ? 0 : found->second) | down;
        const uint64_t same = (((places & rises) + rises) ^ rises) | places | falls;
        const uint64_t more = falls | ~(same | rises), less = rises & same;
        steps_[i] = int(more >> last & 1) - int(less >> last & 1);
        falls = (more << 1 | up) & same;
        rises = less << 1 | down | ~(same | more << 1 | up);
      }
    }
    return std::accumulate(steps_.begin(), steps_.end(), int64_t(size_));
  }

 private:
  size_t size_;
  std::vector<std::unordered_map<uint64_t, uint64_t>>
      blocks_;  // A bit for each place of each word.
  std::vector<int> steps_;
};

template <class Counter> nb::object count_edits(In<uint64_t> ids, In<int64_t> offsets,
                                                In<int64_t> sentences, In<uint64_t> reference_ids,
                                                In<int64_t> reference_offsets) {
  const PhraseList hypotheses(ids, offsets), references(reference_ids, reference_offsets);
  require(sentences.size() == hypotheses.size, "each hypothesis needs a sentence number");
  std::vector<int64_t> edits(hypotheses.size);
  without_gil([&] {
    for (size_t i = 0; i < edits.size();) {
      const int64_t sentence = sentences.data()[i];
      require(size_t(sentence) < references.size, "a sentence has no references");
      Counter editor(references.begin(sentence), references.end(sentence));
      for (; i < edits.size() && sentences.data()[i] == sentence; ++i)
        edits[i] = editor.edits(hypotheses.begin(i), hypotheses.end(i));
    }
  });
  return to_numpy(std::move(edits));
}

}  // namespace

void bind_edits(nb::module_ &module) {
  module.def("count_edits", &count_edits<Editor>)
      .def("count_plain_edits", &count_edits<PlainEditor>);
}

}  // namespace moses_ext
