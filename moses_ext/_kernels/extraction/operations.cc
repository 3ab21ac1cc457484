// Aligned sentence pairs as the text of an operation sequence model.
#include "runtime/features/operations.hh"

#include "extraction/kernels.hh"
#include "extraction/sentence.hh"

namespace moses_ext {
namespace {

// As the search's Coverage, but a training sentence may jump any distance.
class Covered {
 public:
  explicit Covered(int length) : words_(length) {}

  void add(int word) { words_[word] = true, end_ = std::max(end_, word + 1); }
  bool has(int word) const { return words_[word]; }
  int end() const { return end_; }
  int gaps_after(int word) const {
    int gaps = 0;
    while (++word < end_) gaps += words_[word - 1] && !words_[word];
    return gaps;
  }

 private:
  std::vector<bool> words_;
  int end_ = 0;
};

nb::bytes operation_sequences(const nb::bytes &sources, const nb::bytes &targets,
                              const nb::bytes &alignments) {
  SentenceReader pair(sources, targets, alignments);
  Text out;
  without_gil([&] {
    OperationNamer operations;
    OperationNamer::Links links;
    for (; pair.next(); links.clear(), out << '\n') {
      for (int e = 0; e < pair.target.size(); ++e)
        for (int f : pair.sources_of[e]) links.emplace_back(f, e);
      Covered covered(pair.source.size());
      int next = 0;
      operations(pair.source.all(), pair.target.all(), links,
                 [&](std::string_view name, OperationKind kind, int word) {
                   if (kind != kTargetOnly) {
                     if (word != next)
                       for_each_jump(covered, next, word,
                                     [&](int jump) { out << jump_name(jump) << ' '; });
                     covered.add(word);
                     next = word + 1;
                   }
                   out << name << ' ';
                 });
    }
  });
  return out.to_bytes();
}

}  // namespace

void bind_operations(nb::module_ &module) {
  module.def("operation_sequences", operation_sequences);
}

}  // namespace moses_ext
