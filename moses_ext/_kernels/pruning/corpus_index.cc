// Which sentences of a corpus contain a phrase: a suffix array, with the answers for frequent
// phrases worked out beforehand. It never changes once built, so its size depends on the corpus
// alone and threads share it freely.
#include <algorithm>
#include <deque>
#include <numeric>
#include <utility>

#include "pruning/kernels.hh"
#include "pruning/key_index.hh"
#include "pruning/sentence_set.hh"
#include "runtime/base/keys.hh"
#include "runtime/base/large_vector.hh"

namespace moses_ext {
namespace {

constexpr size_t kFrequent = 12;       // Occurrences from which a phrase's sentences are stored.
constexpr size_t kLongestStored = 10;  // Bounds the work on a corpus with repeated sentences.
constexpr size_t kDense = 256;         // A stored set with one sentence in so many gets a bitmap.
constexpr uint32_t kSentenceEnd = 0, kUnknown = UINT32_MAX;

class CorpusIndex {
 public:
  // For a run of words, from `rest` on among the suffixes of its longest frequent prefix.
  struct Search {
    const uint64_t *begin, *end, *rest = begin;
    uint32_t node = 0, first = 0, left = 0;
    size_t words = 0;  // Where the numbers of the rest are.
  };
  struct Searches {
    std::vector<Search> runs;
    std::vector<uint32_t> words;
  };

  explicit CorpusIndex(const PhraseList &sentences) : CorpusIndex(sentences.size) {
    const size_t words = sentences.offsets[sentences.size] - sentences.offsets[0];
    require(words + sentences.size < UINT32_MAX, "a corpus must have fewer than 2^32 words");
    text_.reserve(words + sentences.size);
    ends_.resize(text_.capacity() / 32 + 1);
    std::vector<uint64_t> ids(1);
    std::vector<uint32_t> next(1);
    for (size_t i = 0; i < sentences.size; ++i) {
      for (const uint64_t *id = sentences.begin(i); id != sentences.end(i); ++id) {
        uint32_t word = word_of_[*id];
        if (!word) word_of_.set(*id, word = ids.size()), ids.push_back(*id), next.push_back(0);
        ++next[word];
        text_.push_back(word);
      }
      ends_[text_.size() / 32].bits |= 1u << text_.size() % 32;
      text_.push_back(kSentenceEnd);
    }
    for (size_t i = 1; i < ends_.size(); ++i)
      ends_[i].before = ends_[i - 1].before + count_bits(ends_[i - 1].bits);

    std::exclusive_scan(next.begin(), next.end(), next.begin(), uint32_t(0));
    suffixes_.resize(nodes_[0].last = words);
    for (size_t position = 0; position < text_.size(); ++position)
      if (text_[position] != kSentenceEnd) suffixes_[next[text_[position]]++] = position;
    for (size_t word = 1; word < ids.size(); ++word)
      sort_from(next[word - 1], next[word], 1, extend_key(kEmptyPhrase, ids[word]), ids);
  }

  // One scan and no suffixes, for an index that knows only the `wanted` phrases.
  CorpusIndex(const PhraseList &sentences, const PhraseList &wanted) : CorpusIndex(sentences.size) {
    for (size_t i = 0; i < wanted.size; ++i) {
      uint64_t key = kEmptyPhrase;
      for (const uint64_t *id = wanted.begin(i); id != wanted.end(i); ++id) {
        key = is_gap(*id) ? kEmptyPhrase : extend_key(key, *id);
        if (!is_gap(*id) && !node_of_[key]) node_of_.set(key, nodes_.size()), nodes_.emplace_back();
      }
    }
    std::vector<std::vector<uint32_t>> found(nodes_.size());
    for (size_t i = 0; i < sentences.size; ++i) {
      for (const uint64_t *begin = sentences.begin(i), *end = sentences.end(i); begin != end;
           ++begin) {
        uint64_t key = kEmptyPhrase;
        for (const uint64_t *id = begin; id != end; ++id) {
          const uint32_t node = node_of_[key = extend_key(key, *id)];
          if (!node) break;
          if (found[node].empty() || found[node].back() != i) found[node].push_back(i);
        }
      }
    }
    for (size_t node = 1; node < nodes_.size(); ++node)
      nodes_[node].sentences = store(std::exchange(found[node], {}));
  }

  size_t sentence_count() const { return sentence_count_; }

  SentenceSet all_sentences() const { return nodes_[0].sentences; }

  // Finds each run's first suffix. The searches keep in step, so that their waits for memory
  // overlap.
  void locate(Searches &searches) const {
    for (const Search &run : searches.runs) {
      uint64_t key = kEmptyPhrase;
      for (const uint64_t *id = run.begin; id != run.end; ++id)
        node_of_.prefetch(key = extend_key(key, *id));
    }
    searches.words.clear();
    for (Search &run : searches.runs) {
      for (uint64_t key = kEmptyPhrase; run.rest != run.end; ++run.rest) {
        const uint32_t longer = node_of_[key = extend_key(key, *run.rest)];
        if (!longer) break;
        run.node = longer;
      }
      __builtin_prefetch(&nodes_[run.node]);
      run.words = searches.words.size();
      for (const uint64_t *id = run.rest; id != run.end; ++id) {
        const uint32_t word = word_of_[*id];
        searches.words.push_back(word ? word : kUnknown);
      }
    }
    std::vector<Search *> open;
    for (Search &run : searches.runs) {
      run.first = nodes_[run.node].first;
      run.left = nodes_[run.node].last - run.first;
      if (run.rest != run.end && run.left) open.push_back(&run);
    }
    while (!open.empty()) {
      for (const Search *run : open) __builtin_prefetch(rest_at(*run, run->first + run->left / 2));
      size_t kept = 0;
      for (Search *run : open) {
        const uint32_t half = run->left / 2, later = compare(searches, *run, run->first + half) < 0;
        run->first += later * (half + 1);
        run->left = (run->left - later) / 2;
        __builtin_prefetch(suffixes_.data() + run->first + run->left / 2);
        open[kept] = run;
        kept += run->left > 0;
      }
      open.resize(kept);
    }
  }

  // Of a run that has been located. An answer that is not stored is put in `room`.
  SentenceSet sentences_with(const Searches &searches, const Search &run,
                             std::vector<uint32_t> &room) const {
    if (run.rest == run.end) return nodes_[run.node].sentences;
    room.clear();
    for (uint32_t suffix = run.first;
         suffix != nodes_[run.node].last && !compare(searches, run, suffix); ++suffix)
      room.push_back(sentence_at(suffixes_[suffix]));
    if (room.size() > 1) {
      std::sort(room.begin(), room.end());
      room.erase(std::unique(room.begin(), room.end()), room.end());
    }
    return set_of(room);
  }

 private:
  struct Node {  // A frequent phrase, and the suffixes that start with it.
    uint32_t first = 0, last = 0;
    SentenceSet sentences;
  };
  struct Ends {  // Of sentences, in 32 positions of the text and before them.
    uint32_t bits, before;
  };

  explicit CorpusIndex(size_t sentence_count) : sentence_count_(sentence_count) {
    std::vector<uint32_t> all(sentence_count);
    std::iota(all.begin(), all.end(), 0);
    nodes_.push_back({0, 0, store(all)});
  }

  uint32_t sentence_at(uint32_t position) const {
    const Ends ends = ends_[position / 32];
    return ends.before + count_bits(ends.bits & ((1u << position % 32) - 1));
  }

  SentenceSet store(const std::vector<uint32_t> &sorted) {
    const uint32_t bitmap_size =
        sorted.size() * kDense < sentence_count_ ? 0 : sentence_count_ / 32 + 1;
    const size_t size = sorted.size() + bitmap_size;
    if (pools_.empty() || pools_.back().size() + size > pools_.back().capacity())
      pools_.emplace_back().reserve(std::max(size, 8 * sentence_count_));
    LargeVector<uint32_t> &pool = pools_.back();
    pool.resize(pool.size() + size);
    uint32_t *numbers = pool.data() + pool.size() - size,
             *bitmap = std::copy(sorted.begin(), sorted.end(), numbers);
    if (bitmap_size)
      for (uint32_t sentence : sorted) bitmap[sentence / 32] |= 1u << sentence % 32;
    return {numbers, uint32_t(sorted.size()), bitmap_size};
  }

  // Sorts rising positions that agree on their first `depth` words, storing frequent phrases on the
  // way.
  void sort_from(uint32_t first, uint32_t last, size_t depth, uint64_t key,
                 const std::vector<uint64_t> &ids) {
    const auto begin = suffixes_.begin() + first, end = suffixes_.begin() + last;
    if (last - first < kFrequent || depth > kLongestStored) {
      return std::sort(begin, end, [&](uint32_t a, uint32_t b) {
        const uint32_t *x = &text_[a + depth], *y = &text_[b + depth];
        while (*x == *y && *x != kSentenceEnd) ++x, ++y;
        return *x < *y;
      });
    }
    std::vector<uint32_t> sentences(last - first);
    std::transform(begin, end, sentences.begin(),
                   [&](uint32_t position) { return sentence_at(position); });
    sentences.erase(std::unique(sentences.begin(), sentences.end()), sentences.end());
    node_of_.set(key, nodes_.size());
    nodes_.push_back({first, last, store(sentences)});

    std::vector<uint64_t> next(last - first);  // The next word, and then the position.
    std::transform(begin, end, next.begin(),
                   [&](uint32_t at) { return uint64_t(text_[at + depth]) << 32 | at; });
    sort_by_word(next, ids.size());
    std::copy(next.begin(), next.end(), begin);
    for (size_t from = 0, to = 0; from < next.size(); from = to) {
      const uint32_t word = next[from] >> 32;
      while (to < next.size() && next[to] >> 32 == word) ++to;
      if (word != kSentenceEnd && to - from > 1)
        sort_from(first + from, first + to, depth + 1, extend_key(key, ids[word]), ids);
    }
  }

  // A radix sort of the upper halves, which are less than `words`. The lower ones rise already.
  static void sort_by_word(std::vector<uint64_t> &items, size_t words) {
    constexpr size_t kBits = 9, kDigits = 1 << kBits;
    if (items.size() < kDigits / 8) return std::sort(items.begin(), items.end());
    std::vector<uint64_t> sorted(items.size());
    for (size_t shift = 32; words; words >>= kBits, shift += kBits, items.swap(sorted)) {
      uint32_t next[kDigits] = {};
      for (uint64_t item : items) ++next[(item >> shift) % kDigits];
      std::exclusive_scan(next, next + kDigits, next, uint32_t(0));
      for (uint64_t item : items) sorted[next[(item >> shift) % kDigits]++] = item;
    }
  }

  const uint32_t *rest_at(const Search &run, uint32_t suffix) const {
    return &text_[suffixes_[suffix] + (run.rest - run.begin)];
  }

  // Negative if the suffix sorts before the run. No word is kSentenceEnd, so this stays in the
  // sentence.
  int64_t compare(const Searches &searches, const Search &run, uint32_t suffix) const {
    const uint32_t *there = rest_at(run, suffix), *word = &searches.words[run.words];
    for (const uint32_t *last = word + (run.end - run.rest - 1); word != last && *there == *word;)
      ++there, ++word;
    return int64_t(*there) - *word;
  }

  size_t sentence_count_;
  KeyNumbers word_of_, node_of_;
  LargeVector<uint32_t> text_, suffixes_;
  LargeVector<Ends> ends_;
  LargeVector<Node> nodes_;
  std::deque<LargeVector<uint32_t>> pools_;  // Of the stored sets. None outgrows its first room.
};

// Answers for the phrases of a list in turn; a table's neighbouring rows often share a side.
class Cursor {
 public:
  Cursor(const CorpusIndex &index, const PhraseList &phrases) : index_(index), phrases_(phrases) {}

  // The sentences with every run of words between the gaps, in any order, as filter-pt counts.
  // The answer lasts until the next.
  SentenceSet next() {
    if (at_ % kBatch == 0) locate_batch();
    if (const size_t runs = run_counts_[at_++ % kBatch]; runs != kRepeated)
      answer_ = shared_by(runs);
    return answer_;
  }

 private:
  static constexpr size_t kBatch = 128, kRepeated = SIZE_MAX;

  void locate_batch() {
    searches_.runs.clear();
    for (size_t i = at_; i < std::min(at_ + kBatch, phrases_.size); ++i) {
      const uint64_t *begin = phrases_.begin(i), *end = phrases_.end(i);
      size_t &runs = run_counts_[i % kBatch];
      runs = i && std::equal(begin, end, phrases_.begin(i - 1), begin) ? kRepeated : 0;
      for (; runs != kRepeated && (begin = std::find_if_not(begin, end, is_gap)) != end; ++runs) {
        searches_.runs.push_back({begin, std::find_if(begin, end, is_gap)});
        begin = searches_.runs.back().end;
      }
    }
    index_.locate(searches_);
    run_ = searches_.runs.data();
  }

  SentenceSet shared_by(size_t runs) {
    if (rooms_.size() < runs) rooms_.resize(runs);
    found_.clear();
    for (size_t i = 0; i < runs; ++i)
      found_.push_back(index_.sentences_with(searches_, *run_++, rooms_[i]));
    if (runs < 2) return runs ? found_[0] : index_.all_sentences();
    std::sort(found_.begin(), found_.end(),
              [](const auto &a, const auto &b) { return a.size < b.size; });
    shared_.assign(found_[0].begin(), found_[0].end());
    for (size_t i = 1; i < runs; ++i) {
      size_t kept = 0;
      for (uint32_t sentence : shared_) {
        shared_[kept] = sentence;
        kept += found_[i].contains(sentence);
      }
      shared_.resize(kept);
    }
    return set_of(shared_);
  }

  const CorpusIndex &index_;
  const PhraseList &phrases_;
  size_t at_ = 0, run_counts_[kBatch];
  CorpusIndex::Searches searches_;
  const CorpusIndex::Search *run_ = nullptr;
  std::vector<std::vector<uint32_t>> rooms_;
  std::vector<SentenceSet> found_;
  std::vector<uint32_t> shared_;
  SentenceSet answer_;
};

void build(CorpusIndex *index, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList sentences(ids, offsets);
  nb::gil_scoped_release released;
  new (index) CorpusIndex(sentences);
}

void build_for(CorpusIndex *index, In<uint64_t> ids, In<int64_t> offsets, In<uint64_t> wanted_ids,
               In<int64_t> wanted_offsets) {
  const PhraseList sentences(ids, offsets), wanted(wanted_ids, wanted_offsets);
  nb::gil_scoped_release released;
  new (index) CorpusIndex(sentences, wanted);
}

nb::object occurs(const CorpusIndex &index, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList phrases(ids, offsets);
  std::vector<uint8_t> found(phrases.size);
  without_gil([&] {
    Cursor cursor(index, phrases);
    for (uint8_t &occurring : found) occurring = cursor.next().size > 0;
  });
  return to_mask(std::move(found));
}

nb::object cooccurrences(const CorpusIndex &source_index, In<uint64_t> source_ids,
                         In<int64_t> source_offsets, const CorpusIndex &target_index,
                         In<uint64_t> target_ids, In<int64_t> target_offsets) {
  const PhraseList source(source_ids, source_offsets), target(target_ids, target_offsets);
  require(source.size == target.size, "the sides must have one phrase for each pair");
  require(source_index.sentence_count() == target_index.sentence_count(),
          "the corpora must be parallel");
  std::vector<int64_t> counts(3 * source.size);
  without_gil([&] {
    Cursor source_cursor(source_index, source), target_cursor(target_index, target);
    for (size_t i = 0; i < source.size; ++i) {
      const SentenceSet with_source = source_cursor.next(), with_target = target_cursor.next();
      counts[3 * i] = count_shared(with_source, with_target);
      counts[3 * i + 1] = with_source.size;
      counts[3 * i + 2] = with_target.size;
    }
  });
  return to_numpy(std::move(counts), {source.size, 3});
}

}  // namespace

void bind_corpus_index(nb::module_ &module) {
  nb::class_<CorpusIndex>(module, "CorpusIndex")
      .def("__init__", build)
      .def("__init__", build_for)
      .def("occurs", occurs);
  module.def("cooccurrences", cooccurrences);
}

}  // namespace moses_ext
