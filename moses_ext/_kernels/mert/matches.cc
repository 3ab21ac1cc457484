// Counts the n-grams that hypotheses share with their references.
#include <algorithm>

#include "mert/kernels.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

// The n-grams of one sentence's references, each with its greatest count in any one of them.
class ReferenceNgrams {
 public:
  explicit ReferenceNgrams(size_t orders) : orders_(orders) {}

  void load(const PhraseList &references, size_t first, size_t count) {
    const size_t words = references.offsets[first + count] - references.offsets[first];
    size_t size = 16;
    while (size < 4 * orders_ * words) size *= 2;
    slots_.assign(size, {});
    for (size_t i = first; i < first + count; ++i) {
      for_each_ngram(references.begin(i), references.end(i), [&](Slot &slot, uint64_t key, size_t) {
        slot.key = key;
        slot.allowed = std::max(slot.allowed, see(slot));
        return true;
      });
    }
  }

  void count_matches(const uint64_t *begin, const uint64_t *end, int64_t *matches) {
    for_each_ngram(begin, end, [&](Slot &slot, uint64_t, size_t order) {
      if (!slot.allowed) return false;
      matches[order] += see(slot) <= slot.allowed;
      return true;
    });
  }

 private:
  struct Slot {
    uint64_t key = 0, last_text = 0;
    uint32_t allowed = 0, seen = 0;
  };

  // How often the current text has had this n-gram, this time included.
  uint32_t see(Slot &slot) const {
    slot.seen = slot.last_text == text_ ? slot.seen + 1 : 1;
    slot.last_text = text_;
    return slot.seen;
  }

  // `visit` returns whether to go on to the longer n-grams that start at the same word.
  template <class Visit>
  void for_each_ngram(const uint64_t *begin, const uint64_t *end, Visit visit) {
    ++text_;
    const size_t mask = slots_.size() - 1;
    for (; begin != end; ++begin) {
      uint64_t key = kEmptyPhrase;
      for (size_t order = 0; order < orders_ && begin + order != end; ++order) {
        key = extend_key(key, begin[order]);
        size_t place = key & mask;
        while (slots_[place].allowed && slots_[place].key != key) place = (place + 1) & mask;
        if (!visit(slots_[place], key, order)) break;
      }
    }
  }

  size_t orders_;
  std::vector<Slot> slots_;
  uint64_t text_ = 0;
};

nb::object count_matches(In<uint64_t> ids, In<int64_t> offsets, In<int64_t> sentences,
                         In<uint64_t> reference_ids, In<int64_t> reference_offsets,
                         size_t per_sentence, size_t orders) {
  const PhraseList hypotheses(ids, offsets), references(reference_ids, reference_offsets);
  require(sentences.size() == hypotheses.size, "each hypothesis needs a sentence number");
  require(per_sentence > 0, "each sentence needs a reference");
  std::vector<int64_t> matches(hypotheses.size * orders);
  without_gil([&] {
    ReferenceNgrams ngrams(orders);
    const int64_t *numbers = sentences.data();
    for (size_t i = 0; i < hypotheses.size; ++i) {
      if (i == 0 || numbers[i] != numbers[i - 1]) {
        require(size_t(numbers[i]) < references.size / per_sentence,
                "a sentence has no references");
        ngrams.load(references, numbers[i] * per_sentence, per_sentence);
      }
      ngrams.count_matches(hypotheses.begin(i), hypotheses.end(i), &matches[i * orders]);
    }
  });
  return to_numpy(std::move(matches), {hypotheses.size, orders});
}

}  // namespace

void bind_matches(nb::module_ &module) { module.def("count_matches", &count_matches); }

}  // namespace moses_ext
