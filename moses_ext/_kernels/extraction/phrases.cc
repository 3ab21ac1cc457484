// Phrase pairs, with their word-based orientations (Koehn et al. 2005).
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

void write_phrase(const SentenceReader &pair, Span f, Span e, Text &out) {
  out << pair.target.text(e) << kBar << pair.source.text(f) << " |||";
  for (int at = e.begin; at < e.end; ++at)
    for (int source : pair.sources_of[at]) out << ' ' << at - e.begin << '-' << source - f.begin;
  out << " ||| 1 ||| " << orientation(pair, e.begin - 1, f.begin - 1, f.end)
      << orientation(pair, e.end, f.end, f.begin - 1) << '\n';
}

nb::bytes extract_phrases(const nb::bytes &sources, const nb::bytes &targets,
                          const nb::bytes &alignments, int max_length) {
  SentenceReader pair(sources, targets, alignments);
  Text out;
  without_gil([&] {
    while (pair.next())
      pair.for_each_box(max_length,
                        [&](const Box &box) { write_phrase(pair, box.source, box.target, out); });
  });
  return out.to_bytes();
}

}  // namespace

void bind_phrases(nb::module_ &module) { module.def("extract_phrases", extract_phrases); }

}  // namespace moses_ext
