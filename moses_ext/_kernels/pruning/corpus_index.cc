// Which sentences of a corpus contain a phrase: a suffix array, with the answers for frequent
// phrases worked out beforehand. It never changes once built, so its size depends on the corpus
// alone and threads share it freely.
#include <algorithm>
#include <deque>
#include <numeric>

#include "common/keys.hh"
#include "common/large_vector.hh"
#include "pruning/kernels.hh"
#include "pruning/key_index.hh"

namespace moses_ext {
namespace {

constexpr size_t kFrequent = 12;       // Occurrences from which a phrase's sentences are stored.
constexpr size_t kLongestStored = 10;  // Bounds the work on a corpus with repeated sentences.
constexpr uint64_t kSentenceEnd = 0;

struct SentenceSet {
  std::vector<uint32_t> sorted;
  std::vector<uint64_t> bitmap;  // Only for stored sets that are dense enough to deserve one.

  bool contains(uint32_t sentence) const {
    if (!bitmap.empty()) return bitmap[sentence / 64] >> (sentence % 64) & 1;
    return std::binary_search(sorted.begin(), sorted.end(), sentence);
  }

  void add_bitmap_if_dense(size_t sentence_count) {
    if (sorted.size() * 256 < sentence_count) return;
    bitmap.assign(sentence_count / 64 + 1, 0);
    for (uint32_t sentence : sorted) bitmap[sentence / 64] |= uint64_t(1) << (sentence % 64);
  }
};

size_t count_shared(const SentenceSet &a, const SentenceSet &b) {
  if (a.sorted.size() > b.sorted.size()) return count_shared(b, a);
  size_t shared = 0;
  if (!a.bitmap.empty() && !b.bitmap.empty() && a.sorted.size() > 4 * a.bitmap.size()) {
    for (size_t i = 0; i < a.bitmap.size(); ++i) shared += __builtin_popcountll(a.bitmap[i] & b.bitmap[i]);
  } else {
    for (uint32_t sentence : a.sorted) shared += b.contains(sentence);
  }
  return shared;
}

class CorpusIndex {
 public:
  // Room for one side's answers that are not stored. An answer lasts until the next question.
  struct Scratch {
    std::deque<SentenceSet> runs{1};
    std::vector<const SentenceSet *> found;
    SentenceSet shared;
  };

  explicit CorpusIndex(const PhraseList &sentences) : sentence_count_(sentences.size) {
    const size_t words = sentences.size ? sentences.end(sentences.size - 1) - sentences.begin(0) : 0;
    suffixes_.reserve(words);
    text_.reserve(words + sentences.size);
    for (size_t i = 0; i < sentences.size; ++i) {
      for (const uint64_t *word = sentences.begin(i); word != sentences.end(i); ++word) {
        suffixes_.push_back({uint32_t(text_.size()), uint32_t(i)});
        text_.push_back(*word);
      }
      text_.push_back(kSentenceEnd);
    }
    require(text_.size() < UINT32_MAX, "a corpus must have fewer than 2^32 words");
    nodes_.push_back({kEmptyPhrase, 0, suffixes_.size(), {}});
    nodes_[0].sentences.sorted.resize(sentence_count_);
    std::iota(nodes_[0].sentences.sorted.begin(), nodes_[0].sentences.sorted.end(), 0);
    sort_by_word(0, suffixes_.size(), 0, kEmptyPhrase);
    node_of_ = KeyIndex<uint32_t>(nodes_.size());
    for (size_t i = 0; i < nodes_.size(); ++i) {
      *node_of_.emplace(nodes_[i].key).first = i;
      nodes_[i].sentences.add_bitmap_if_dense(sentence_count_);
    }
  }

  size_t sentence_count() const { return sentence_count_; }

  // The sentences with every run of words between the gaps, in any order, as filter-pt counts.
  const SentenceSet &sentences_with(const uint64_t *begin, const uint64_t *end, Scratch &scratch) const {
    auto &found = scratch.found;
    found.clear();
    while ((begin = std::find_if_not(begin, end, is_gap)) != end) {
      const uint64_t *run_end = std::find_if(begin, end, is_gap);
      if (scratch.runs.size() == found.size()) scratch.runs.emplace_back();
      found.push_back(&sentences_with_run(begin, run_end, scratch.runs[found.size()]));
      if (found.back()->sorted.empty()) return *found.back();
      begin = run_end;
    }
    if (found.size() < 2) return found.empty() ? nodes_[0].sentences : *found[0];
    std::sort(found.begin(), found.end(), [](auto a, auto b) { return a->sorted.size() < b->sorted.size(); });
    std::vector<uint32_t> &shared = scratch.shared.sorted = found[0]->sorted;
    for (size_t i = 1; i < found.size(); ++i) {
      size_t kept = 0;
      for (uint32_t sentence : shared) {
        shared[kept] = sentence;
        kept += found[i]->contains(sentence);
      }
      shared.resize(kept);
    }
    return scratch.shared;
  }

 private:
  struct Suffix {
    uint32_t position, sentence;
  };
  struct Node {  // A frequent phrase, and the suffixes that start with it.
    uint64_t key;
    size_t first, last;
    SentenceSet sentences;
  };

  // Sorts suffixes that agree on their first `depth` words, storing frequent phrases on the way.
  void sort_by_word(size_t first, size_t last, size_t depth, uint64_t key) {
    const auto word_at = [&](size_t i) { return text_[suffixes_[i].position + depth]; };
    order_by_word(first, last, depth);
    for (size_t end; first < last; first = end) {
      const uint64_t word = word_at(first);
      for (end = first + 1; end < last && word_at(end) == word;) ++end;
      if (word == kSentenceEnd) continue;
      if (end - first < kFrequent || depth == kLongestStored) {
        sort_fully(first, end, depth + 1);
        continue;
      }
      nodes_.push_back({extend_key(key, word), first, end, {}});
      std::vector<uint32_t> &sentences = nodes_.back().sentences.sorted;
      sentences.reserve(end - first);
      for (size_t i = first; i < end; ++i) sentences.push_back(suffixes_[i].sentence);
      sentences.erase(std::unique(sentences.begin(), sentences.end()), sentences.end());
      sort_by_word(first, end, depth + 1, extend_key(key, word));
    }
  }

  // Stable, so that each phrase's sentences stay in order. Ids are hashes, so their top bits
  // spread the words over buckets, and most buckets need no sorting.
  void order_by_word(size_t first, size_t last, size_t depth) {
    if (last - first < 2) return;
    const auto word_of = [&](Suffix suffix) { return text_[suffix.position + depth]; };
    const auto by_word = [&](Suffix a, Suffix b) { return word_of(a) < word_of(b); };
    const int shift = std::max(__builtin_clzll(last - first), 46);
    const std::vector<Suffix> unsorted(suffixes_.begin() + first, suffixes_.begin() + last);
    std::vector<uint32_t> next((UINT64_MAX >> shift) + 2);
    for (Suffix suffix : unsorted) ++next[(word_of(suffix) >> shift) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    const auto range = suffixes_.begin() + first;
    for (Suffix suffix : unsorted) range[next[word_of(suffix) >> shift]++] = suffix;
    uint32_t start = 0;
    for (uint32_t end : next) {
      if (!std::is_sorted(range + start, range + end, by_word)) std::stable_sort(range + start, range + end, by_word);
      start = end;
    }
  }

  void sort_fully(size_t first, size_t last, size_t depth) {
    std::sort(suffixes_.begin() + first, suffixes_.begin() + last, [&](Suffix a, Suffix b) {
      const uint64_t *x = &text_[a.position + depth], *y = &text_[b.position + depth];
      while (*x == *y && *x != kSentenceEnd) ++x, ++y;
      return *x < *y;
    });
  }

  const SentenceSet &sentences_with_run(const uint64_t *begin, const uint64_t *end, SentenceSet &room) const {
    const Node *node = &nodes_[0];
    const uint64_t *rest = begin;
    for (uint64_t key = kEmptyPhrase; rest != end; ++rest) {
      const uint32_t *longer = node_of_.find(key = extend_key(key, *rest));
      if (!longer) break;
      node = &nodes_[*longer];
    }
    if (rest == end) return node->sentences;

    // No word equals kSentenceEnd, so a comparison never runs past a sentence.
    const auto mismatch = [&](Suffix suffix) {
      return std::mismatch(rest, end, &text_[suffix.position + (rest - begin)]);
    };
    const auto last = suffixes_.begin() + node->last;
    auto match = std::partition_point(suffixes_.begin() + node->first, last, [&](Suffix suffix) {
      const auto [wanted, there] = mismatch(suffix);
      return wanted != end && *there < *wanted;
    });
    room.sorted.clear();
    for (; match != last && mismatch(*match).first == end; ++match) room.sorted.push_back(match->sentence);
    if (room.sorted.size() > 1) {
      std::sort(room.sorted.begin(), room.sorted.end());
      room.sorted.erase(std::unique(room.sorted.begin(), room.sorted.end()), room.sorted.end());
    }
    return room;
  }

  size_t sentence_count_;
  LargeVector<uint64_t> text_;
  LargeVector<Suffix> suffixes_;
  std::vector<Node> nodes_;
  KeyIndex<uint32_t> node_of_;
};

// Answers for the phrases of a list in turn; a table's neighbouring rows often share a side.
class Cursor {
 public:
  Cursor(const CorpusIndex &index, const PhraseList &phrases) : index_(index), phrases_(phrases) {}

  const SentenceSet &next() {
    const uint64_t *begin = phrases_.begin(at_), *end = phrases_.end(at_);
    if (at_ == 0 || !std::equal(begin, end, phrases_.begin(at_ - 1), begin))
      answer_ = &index_.sentences_with(begin, end, scratch_);
    ++at_;
    return *answer_;
  }

 private:
  const CorpusIndex &index_;
  const PhraseList &phrases_;
  CorpusIndex::Scratch scratch_;
  const SentenceSet *answer_ = nullptr;
  size_t at_ = 0;
};

void build(CorpusIndex *index, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList sentences(ids, offsets);
  nb::gil_scoped_release released;
  new (index) CorpusIndex(sentences);
}

nb::object occurs(const CorpusIndex &index, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList phrases(ids, offsets);
  std::vector<uint8_t> found(phrases.size);
  without_gil([&] {
    Cursor cursor(index, phrases);
    for (uint8_t &occurring : found) occurring = !cursor.next().sorted.empty();
  });
  return to_mask(std::move(found));
}

nb::object cooccurrences(const CorpusIndex &source_index, In<uint64_t> source_ids, In<int64_t> source_offsets,
                         const CorpusIndex &target_index, In<uint64_t> target_ids, In<int64_t> target_offsets) {
  const PhraseList source(source_ids, source_offsets), target(target_ids, target_offsets);
  require(source.size == target.size, "the sides must have one phrase for each pair");
  require(source_index.sentence_count() == target_index.sentence_count(), "the corpora must be parallel");
  std::vector<int64_t> counts(3 * source.size);
  without_gil([&] {
    Cursor source_cursor(source_index, source), target_cursor(target_index, target);
    for (size_t i = 0; i < source.size; ++i) {
      const SentenceSet &with_source = source_cursor.next(), &with_target = target_cursor.next();
      counts[3 * i] = count_shared(with_source, with_target);
      counts[3 * i + 1] = with_source.sorted.size();
      counts[3 * i + 2] = with_target.sorted.size();
    }
  });
  return to_numpy(std::move(counts), {source.size, 3});
}

}  // namespace

void bind_corpus_index(nb::module_ &module) {
  nb::class_<CorpusIndex>(module, "CorpusIndex").def("__init__", build).def("occurs", occurs);
  module.def("cooccurrences", cooccurrences);
}

}  // namespace moses_ext
