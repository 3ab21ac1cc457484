// The passes of the word aligner over a run of sentence pairs. The contracts are in alignment.pyi.
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include <cstring>
#include <optional>
#include <string>

#include "common/arrays.hh"
#include "common/link_grid.hh"

namespace moses_ext {
namespace {

// Two of numpy's 64-bit numbers. A key of 0 marks a free slot.
struct Count {
  uint64_t key;
  uint64_t units;
};
// Counts are whole numbers of these, so that their sums do not depend on any order.
constexpr float kUnitsPerLink = 4096;

constexpr int32_t kSameWord = 1 << 30;

uint64_t key_of(int32_t f, int32_t e) { return uint64_t(f + 1u) << 32 | uint32_t(e); }

// Open addressing, in an array that Python owns and keeps partly free.
template <class Slot> class Table {
 public:
  template <class Array> explicit Table(const Array &slots)
      : slots_(reinterpret_cast<Slot *>(slots.data())), size_(slots.size() / 2) {
    require(size_ > 1 && !(size_ & (size_ - 1)), "the number of slots must be a power of two");
    shift_ = 64 - __builtin_ctzll(size_);
  }

  void prefetch(uint64_t key) const { __builtin_prefetch(slots_ + home(key)); }

  Slot &operator[](uint64_t key) const {
    size_t at = home(key);
    // One test, since whether a pair is there is a toss-up for the branch predictor.
    while (std::min(slots_[at].key, slots_[at].key ^ key)) at = (at + 1) & (size_ - 1);
    return slots_[at];
  }

 private:
  size_t home(uint64_t key) const {
    key *= 0x9e3779b97f4a7c15;
    return (key ^ key >> 32) * 0xd6e8feb86659fd93 >> shift_;
  }

  Slot *slots_;
  size_t size_;
  int shift_;
};

size_t add(const InOut<uint64_t> &slots, const In<uint64_t> &counts) {
  const Table<Count> table(slots);
  const Count *found = reinterpret_cast<const Count *>(counts.data());
  const size_t size = counts.size() / 2;
  return without_gil([&] {
    size_t added = 0;
    for (size_t i = 0; i < size; ++i) {
      if (i + 16 < size) table.prefetch(found[i + 16].key);
      if (!found[i].key) continue;
      Count &slot = table[found[i].key];
      added += !slot.key;
      slot = {found[i].key, slot.units + found[i].units};
    }
    return added;
  });
}

class Model {
 public:
  Model(const In<uint64_t> &slots, size_t words, float smoothing, float discount, float null,
        const std::optional<LinkGrid::Jumps> &jumps)
      : slots_(slots),
        table_(slots),
        smoothing_(smoothing),
        discount_(discount),
        null_(null),
        jumps_(jumps) {
    const Count *counts = reinterpret_cast<const Count *>(slots.data());
    nb::gil_scoped_release released;
    std::vector<uint64_t> units(2 * words);
    uint64_t all = 0;
    for (const Count *count = counts; count != counts + slots.size() / 2; ++count) {
      if (!count->key) continue;
      const size_t f = (count->key >> 32) - 1, e = uint32_t(count->key);
      require(f < words && e < words, "each counted word must be in the vocabulary");
      units[2 * f] += count->units, units[2 * e + 1] += count->units, all += count->units;
    }
    links_ = all / kUnitsPerLink + 1;
    for (uint64_t own : units) shares_.push_back(1 / (own / kUnitsPerLink + smoothing));
  }

  nb::object expect(const In<int32_t> &sources, const In<int32_t> &targets, float least) const {
    std::vector<uint64_t> counts;
    each_pair(sources, targets, [&](Sentence source, Sentence target, LinkGrid &grid) {
      for (int f = 0; f < source.size; ++f)
        for (int e = 0; e < target.size; ++e)
          if (const float both = grid.agreement(f, e); both > least * least) {
            counts.push_back(key_of(source[f], target[e]));
            counts.push_back(uint32_t(std::sqrt(both) * kUnitsPerLink));
          }
    });
    return to_numpy(std::move(counts));
  }

  nb::bytes link(const In<int32_t> &sources, const In<int32_t> &targets, float sure,
                 float likely) const {
    std::string text;
    each_pair(sources, targets, [&](Sentence source, Sentence target, LinkGrid &grid) {
      const std::vector<uint8_t> links = grid.links(sure, likely);
      std::vector<std::pair<int, int>> words;
      for (int f = 0; f < source.size; ++f)
        for (int e = 0; e < target.size; ++e)
          if (links[f * target.size + e]) words.emplace_back(source.place(f), target.place(e));
      std::sort(words.begin(), words.end());
      words.erase(std::unique(words.begin(), words.end()), words.end());
      const char *gap = "";
      for (const auto &[f, e] : words)
        text += std::exchange(gap, " ") + std::to_string(f) + '-' + std::to_string(e);
      text += '\n';
    });
    return to_bytes(text);
  }

 private:
  struct Sentence {
    const int32_t *stems;
    int size;

    int32_t operator[](int i) const { return stems[i] & ~kSameWord; }
    // Of the word that a stem belongs to.
    int place(int i) const {
      return std::count_if(stems + 1, stems + i + 1, [](int32_t id) { return id < kSameWord; });
    }
  };

  Sentence next_sentence(const int32_t *&at, const int32_t *end) const {
    const int32_t *first = at;
    for (; at != end && *at >= 0; ++at)
      require(size_t(*at & ~kSameWord) < shares_.size() / 2, "each word must be in the vocabulary");
    require(at != end && at - first <= 10000, "each sentence must end, within 10,000 words");
    return {first, int(at++ - first)};
  }

  template <class Visit>
  void each_pair(const In<int32_t> &sources, const In<int32_t> &targets, Visit &&visit) const {
    nb::gil_scoped_release released;
    LinkGrid grid;
    std::vector<float> counts;
    const int32_t *f = sources.data(), *f_end = f + sources.size();
    const int32_t *e = targets.data(), *e_end = e + targets.size();
    while (f != f_end) {
      const Sentence source = next_sentence(f, f_end), target = next_sentence(e, e_end);
      look_up(source, target, counts);
      // A chance is divided by its word's frequency, which makes `null` the same for every word.
      grid.fill(source.size, target.size, [&](int i, int j) {
        const float by_source = shares_[2 * source[i]];
        const float by_target = shares_[2 * target[j] + 1];
        const float lift = counts[i * target.size + j] * links_ * by_source * by_target;
        return std::pair(lift + smoothing_ * by_source, lift + smoothing_ * by_target);
      });
      if (source.size && target.size)
        jumps_ ? grid.by_jumps(*jumps_, null_) : grid.by_diagonal(null_);
      visit(source, target, grid);
    }
  }

  void look_up(Sentence source, Sentence target, std::vector<float> &counts) const {
    counts.resize(source.size * target.size);
    float *cell = counts.data();
    for (int i = 0; i < source.size; ++i) {
      const int32_t f = source[i], next = source[i + 1];
      for (int j = 0; j < target.size; ++j) {
        const int32_t e = target[j];
        table_.prefetch(key_of(next, e));
        // A word that is spelt the same on both sides starts with one link.
        *cell++ = int64_t(table_[key_of(f, e)].units) * (1 / kUnitsPerLink) + (f == e);
      }
    }
    for (float &count : counts) count *= count / (count + discount_);
  }

  In<uint64_t> slots_;  // Keeps the table alive.
  Table<const Count> table_;
  float smoothing_, discount_, null_, links_;
  std::optional<LinkGrid::Jumps> jumps_;
  std::vector<float> shares_;  // For each word, 1 over its links as a source and as a target.
};

}  // namespace
}  // namespace moses_ext

NB_MODULE(alignment, module) {
  using namespace moses_ext;
  module.attr("SAME_WORD") = kSameWord;
  module.def("add", add, nb::arg().noconvert(), nb::arg());
  nb::class_<Model>(module, "Model")
      .def(nb::init<const In<uint64_t> &, size_t, float, float, float,
                    const std::optional<LinkGrid::Jumps> &>(),
           nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("expect", &Model::expect)
      .def("link", &Model::link);
}
