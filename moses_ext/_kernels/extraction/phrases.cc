// Phrase pairs, with their orientations to the next word (Koehn et al. 2005) or to the largest
// block beside them (Galley and Manning 2008).
#include <numeric>

#include "extraction/kernels.hh"
#include "extraction/sentence.hh"

namespace moses_ext {
namespace {

// The corners before the first words and after the last count as linked.
bool linked(const SentenceReader &pair, int f, int e) {
  if (e < 0) return f < 0;
  if (e == pair.target.size()) return f == pair.source.size();
  return std::count(pair.sources_of[e].begin(), pair.sources_of[e].end(), f) > 0;
}

// 0 is monotone, 1 swapped and 2 anything else.
int orientation(const SentenceReader &pair, int e, int monotone_f, int swapped_f) {
  const bool monotone = linked(pair, monotone_f, e), swapped = linked(pair, swapped_f, e);
  return monotone == swapped ? 2 : swapped;
}

// The corners of a sentence pair's initial phrases, of any length.
class Blocks {
 public:
  void find(const SentenceReader &pair) {
    const int sources = pair.source.size(), targets = pair.target.size();
    width_ = sources + 1;
    corners_.assign(size_t(width_) * (targets + 1), 0);
    links_before_.assign(width_, 0);
    for (const std::vector<int> &linked : pair.sources_of)
      for (int f : linked) ++links_before_[f + 1];
    std::partial_sum(links_before_.begin(), links_before_.end(), links_before_.begin());
    at(0, 0) = kEndsRight;
    at(targets, sources) = kStartsLeft;
    for (int begin = 0; begin < targets; ++begin) {
      Span core{sources, 0};
      for (int end = begin + 1, links = 0; end <= targets; ++end) {
        for (int f : pair.sources_of[end - 1])
          core = {std::min(core.begin, f), std::max(core.end, f + 1)}, ++links;
        if (!links || links != links_before_[core.end] - links_before_[core.begin]) continue;
        for (int f = core.begin; f >= 0 && links_before_[f] == links_before_[core.begin]; --f)
          at(begin, f) |= kStartsLeft, at(end, f) |= kEndsLeft;
        for (int f = core.end; f <= sources && links_before_[f] == links_before_[core.end]; ++f)
          at(begin, f) |= kStartsRight, at(end, f) |= kEndsRight;
      }
    }
  }

  // 0 is monotone and 1 swapped. 2 is a jump to the left, and 3 one to the right.
  int backward(const SentenceReader &pair, Span f, Span e) {
    if (at(e.begin, f.begin) & kEndsRight) return 0;
    if (at(e.begin, f.end) & kEndsLeft) return 1;
    while (--e.begin >= 0 && !pair.target_aligned(e.begin)) continue;
    return e.begin >= 0 && pair.sources_of[e.begin][0] > f.begin ? 2 : 3;
  }

  int forward(const SentenceReader &pair, Span f, Span e) {
    if (at(e.end, f.end) & kStartsLeft) return 0;
    if (at(e.end, f.begin) & kStartsRight) return 1;
    while (e.end < pair.target.size() && !pair.target_aligned(e.end)) ++e.end;
    return e.end < pair.target.size() && pair.sources_of[e.end][0] < f.begin ? 2 : 3;
  }

 private:
  // Whether a block starts or ends at a target position, with that edge at a source position.
  enum Corner { kStartsLeft = 1, kStartsRight = 2, kEndsLeft = 4, kEndsRight = 8 };

  uint8_t &at(int e, int f) { return corners_[size_t(e) * width_ + f]; }

  int width_ = 0;
  std::vector<uint8_t> corners_;
  std::vector<int> links_before_;  // Each source position.
};

void write_phrase(const SentenceReader &pair, Span f, Span e, Blocks *blocks, Text &out) {
  out << pair.target.text(e) << kBar << pair.source.text(f) << " |||";
  for (int at = e.begin; at < e.end; ++at)
    for (int source : pair.sources_of[at]) out << ' ' << at - e.begin << '-' << source - f.begin;
  out << " ||| 1 ||| ";
  if (blocks) out << blocks->backward(pair, f, e) << blocks->forward(pair, f, e) << '\n';
  else
    out << orientation(pair, e.begin - 1, f.begin - 1, f.end)
        << orientation(pair, e.end, f.end, f.begin - 1) << '\n';
}

nb::bytes extract_phrases(const nb::bytes &sources, const nb::bytes &targets,
                          const nb::bytes &alignments, int max_length, bool by_blocks) {
  SentenceReader pair(sources, targets, alignments);
  Text out;
  without_gil([&] {
    for (Blocks blocks; pair.next();) {
      if (by_blocks) blocks.find(pair);
      pair.for_each_box(max_length, [&](const Box &box) {
        write_phrase(pair, box.source, box.target, by_blocks ? &blocks : nullptr, out);
      });
    }
  });
  return out.to_bytes();
}

}  // namespace

void bind_phrases(nb::module_ &module) { module.def("extract_phrases", extract_phrases); }

}  // namespace moses_ext
