// A word-aligned sentence pair, and its initial phrases (Och and Ney 2004).
#pragma once

#include "extraction/records.hh"

namespace moses_ext {

// Word positions from `begin` up to, and without, `end`.
struct Span {
  int begin, end;
  int size() const { return end - begin; }
};

struct Box {
  Span source, target;
};

class Words {
 public:
  void read(std::string_view line) {
    words_.clear();
    for (std::string_view word; !(word = next_token(line)).empty();) words_.push_back(word);
  }
  int size() const { return words_.size(); }
  const std::vector<std::string_view> &all() const { return words_; }
  std::string_view text(Span span) const {
    const std::string_view first = words_[span.begin], last = words_[span.end - 1];
    return {first.data(), size_t(last.data() + last.size() - first.data())};
  }

 private:
  std::vector<std::string_view> words_;
};

// Steps through three texts, a sentence pair at a time.
class SentenceReader {
 public:
  SentenceReader(const nb::bytes &sources, const nb::bytes &targets, const nb::bytes &alignments)
      : sources_(view(sources)), targets_(view(targets)), alignments_(view(alignments)) {}

  bool next() {
    if (sources_.empty()) return false;
    source.read(take_line(sources_));
    target.read(take_line(targets_));
    sources_of.assign(target.size(), {});
    reach_.assign(source.size(), {target.size(), 0});
    std::string_view links = take_line(alignments_);
    for (std::string_view link; !(link = next_token(links)).empty();) {
      uint32_t f, e;
      require(parse_link(link, f, e) && int(f) < source.size() && int(e) < target.size(),
              "links must stay inside their sentence");
      sources_of[e].push_back(f);
      reach_[f] = {std::min<int>(reach_[f].begin, e), std::max<int>(reach_[f].end, e + 1)};
    }
    return true;
  }

  bool source_aligned(int f) const { return reach_[f].end > 0; }
  bool target_aligned(int e) const { return !sources_of[e].empty(); }
  bool has_aligned_edges(const Box &box) const {
    return source_aligned(box.source.begin) && source_aligned(box.source.end - 1) &&
           target_aligned(box.target.begin) && target_aligned(box.target.end - 1);
  }

  // Visits the boxes of at most `limit` words a side that hold a link and cut none: by target
  // length, then target position, then widening the source over unaligned words. That is the
  // order of Moses' extract-rules.
  template <class Visit> void for_each_box(int limit, Visit visit) const {
    for (int length = 1; length <= std::min(limit, target.size()); ++length)
      for (Span e{0, length}; e.end <= target.size(); ++e.begin, ++e.end) {
        const Span core = projection(e);
        if (core.size() <= 0 || core.size() > limit || !links_stay_within(core, e)) continue;
        for (int begin = core.begin; core.end - begin <= limit; --begin) {
          for (int end = core.end; end - begin <= limit; ++end) {
            visit(Box{{begin, end}, e});
            if (end == source.size() || source_aligned(end)) break;
          }
          if (begin == 0 || source_aligned(begin - 1)) break;
        }
      }
  }

  Words source, target;
  // For each target word, the source words linked to it, in the order of the input.
  std::vector<std::vector<int>> sources_of;

 private:
  Span projection(Span e) const {
    Span f{source.size(), 0};
    for (int at = e.begin; at < e.end; ++at)
      for (int linked : sources_of[at])
        f = {std::min(f.begin, linked), std::max(f.end, linked + 1)};
    return f;
  }
  bool links_stay_within(Span f, Span e) const {
    return std::all_of(reach_.begin() + f.begin, reach_.begin() + f.end,
                       [&](Span reach) { return e.begin <= reach.begin && reach.end <= e.end; });
  }

  std::string_view sources_, targets_, alignments_;
  std::vector<Span> reach_;  // For each source word, the target span that its links cover.
};

}  // namespace moses_ext
