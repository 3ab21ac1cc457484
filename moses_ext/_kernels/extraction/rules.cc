// Hierarchical rules (Chiang 2007): initial phrases with smaller ones cut out of them.
#include "extraction/kernels.hh"
#include "extraction/rule_set.hh"

namespace moses_ext {
namespace {

// What one sentence pair may cost, far above real use.
constexpr size_t kMaxBytes = size_t(1) << 29, kMaxSteps = size_t(1) << 30,
                 kMaxPhrases = size_t(1) << 22;

// See `RuleLimits` in extraction/rules.py.
struct Limits {
  nb::handle from;
  template <class T> T get(const char *name) const { return nb::cast<T>(from.attr(name)); }

  int max_span = get<int>("max_span");
  int max_source = get<int>("max_source_symbols");
  int max_target = get<int>("max_target_symbols");
  int max_gaps = get<int>("max_gaps");
  int max_scope = get<int>("max_scope");
  int min_source_hole = get<int>("min_source_hole");
  int min_target_hole = get<int>("min_target_hole");
  int min_words = get<int>("min_words");
  bool aligned_word = get<bool>("aligned_word");
  bool aligned_edges = get<bool>("aligned_edges");
  bool source_adjacent = get<bool>("adjacent_source_gaps");
  bool target_adjacent = get<bool>("adjacent_target_gaps");
  bool leading_gap = get<bool>("leading_target_gap");
  bool fractional = get<bool>("fractional_counts");
};

// Bit masks of the constraints that a span breaks, by its first source word and its length.
struct Objections {
  const uint8_t *as_parent, *as_hole;
  uint8_t to_unaligned_edges;
};

class Extractor {
 public:
  Extractor(const SentenceReader &pair, const Limits &limits) : pair_(pair), limits_(limits) {}

  void extract(const Objections &objections) {
    objections_ = objections;
    steps_ = 0;
    find_phrases();
    for (const Phrase &parent : phrases_) {
      parent_ = parent;
      made_.clear();
      const Rest whole{parent.source.size(), parent.target.size(), parent.aligned, 0,
                       parent.as_parent};
      offer(whole);
      cut_holes(whole, parent.target.begin + !limits_.leading_gap);
      for (size_t rule : made_) rules.count(rule, limits_.fractional ? 1.0 / made_.size() : 1.0);
    }
  }

  RuleSet rules;
  std::vector<int64_t> refusals =
      std::vector<int64_t>(256);  // Rules with gaps, by their objections.

 private:
  struct Phrase : Box {
    int aligned;  // Target words with a link.
    uint8_t as_parent, as_hole;
  };

  // What the holes so far leave of the parent.
  struct Rest {
    int source_words, target_words, aligned, scope;
    uint8_t objections;
  };

  void find_phrases() {
    phrases_.clear();
    holes_at_.assign(pair_.target.size(), {});
    pair_.for_each_box(limits_.max_span, [&](const Box &box) {
      const bool tight = pair_.has_aligned_edges(box);
      if (!tight && limits_.aligned_edges) return;
      const uint8_t loose = tight ? 0 : objections_.to_unaligned_edges;
      const size_t span = size_t(box.source.begin) * limits_.max_span + box.source.size() - 1;
      Phrase phrase{box, 0, uint8_t(objections_.as_parent[span] | loose),
                    uint8_t(objections_.as_hole[span] | loose)};
      for (int e = box.target.begin; e < box.target.end; ++e)
        phrase.aligned += pair_.target_aligned(e);
      phrases_.push_back(phrase);
      if (phrases_.size() > kMaxPhrases) throw std::overflow_error("too many phrases");
      if (box.source.size() >= limits_.min_source_hole &&
          box.target.size() >= limits_.min_target_hole)
        holes_at_[box.target.begin].push_back(phrase);
    });
  }

  void offer(const Rest &rest) {
    const int gaps = holes_.size();
    if (rest.source_words + gaps > limits_.max_source ||
        rest.target_words + gaps > limits_.max_target)
      return;
    if (gaps) ++refusals[rest.objections];
    if (!gaps || !rest.objections) made_.push_back(rules.add(pair_, parent_, holes_));
  }

  // Tries each further hole that starts at or after the target position `from`.
  void cut_holes(const Rest &before, int from) {
    if (int(holes_.size()) >= limits_.max_gaps) return;
    for (int begin = from; begin < parent_.target.end; ++begin) {
      steps_ += 1 + holes_at_[begin].size();
      if (steps_ > kMaxSteps || rules.bytes() > kMaxBytes)
        throw std::overflow_error("too many rules");
      for (const Phrase &hole : holes_at_[begin]) {  // Shortest target first.
        if (hole.target.end > parent_.target.end || hole.target.size() == parent_.target.size())
          break;
        if (!fits(hole.source)) continue;
        const Rest rest{before.source_words - hole.source.size(),
                        before.target_words - hole.target.size(), before.aligned - hole.aligned,
                        before.scope + added_scope(hole.source),
                        uint8_t(before.objections | hole.as_hole)};
        if (!leaves_enough(rest)) continue;
        holes_.push_back(hole);
        offer(rest);
        cut_holes(rest, hole.target.end + !limits_.target_adjacent);
        holes_.pop_back();
      }
    }
  }

  bool fits(Span span) const {
    if (span.begin < parent_.source.begin || span.end > parent_.source.end) return false;
    const int margin = !limits_.source_adjacent;
    for (const Box &other : holes_)
      if (span.begin < other.source.end + margin && other.source.begin < span.end + margin)
        return false;
    return true;
  }

  bool leaves_enough(const Rest &rest) const {
    const bool wordless = rest.source_words == 0 && rest.target_words == 0;
    return std::min(rest.source_words, rest.target_words) >= limits_.min_words &&
           rest.scope <= limits_.max_scope &&
           (rest.aligned > 0 || wordless || !limits_.aligned_word);
  }

  // The hole's ends that no word anchors (Hopkins and Langmead 2010). Moses looks for a gap on the
  // right two words too early; we do too, since --MaxScope must give the same rules.
  int added_scope(Span span) const {
    bool left = span.begin == parent_.source.begin, right = span.end == parent_.source.end;
    for (const Box &other : holes_) {
      left |= other.source.end == span.begin;
      right |= other.source.begin == span.end - 2;
    }
    return left + right;
  }

  const SentenceReader &pair_;
  const Limits limits_;
  Objections objections_{};
  std::vector<Phrase> phrases_;
  std::vector<std::vector<Phrase>> holes_at_;  // By first target word.
  Box parent_{};
  std::vector<Box> holes_;
  std::vector<size_t> made_;  // The rules that share the parent's count.
  size_t steps_ = 0;
};

nb::tuple extract_rules(const nb::bytes &sources, const nb::bytes &targets,
                        const nb::bytes &alignments, nb::handle rule_limits, In<uint8_t> as_parent,
                        In<uint8_t> as_hole, uint8_t to_unaligned_edges, bool want_direct,
                        bool want_inverse) {
  const Limits limits{rule_limits};
  require(limits.max_span > 0, "spans must have a word");
  SentenceReader pair(sources, targets, alignments);
  Extractor extractor(pair, limits);
  Text direct, inverse;
  without_gil([&] {
    for (size_t done = 0, end; pair.next(); done = end) {
      end = done + size_t(pair.source.size()) * limits.max_span;
      require(end <= std::min(as_parent.size(), as_hole.size()),
              "objections must cover every span");
      extractor.extract({as_parent.data() + done, as_hole.data() + done, to_unaligned_edges});
      extractor.rules.flush(want_direct ? &direct : nullptr, want_inverse ? &inverse : nullptr);
    }
  });
  return nb::make_tuple(direct.to_bytes(), inverse.to_bytes(),
                        to_numpy(std::move(extractor.refusals)));
}

nb::bytes direct_rules(const nb::bytes &inverse) {
  Text out;
  without_gil([&] {
    for (std::string_view text = view(inverse); !text.empty();) {
      std::string_view line = take_line(text);
      const std::string_view target = take_until(line, kBar), source = take_until(line, kBar);
      const std::string_view links = take_until(line, "||| ");
      write_mirrored(links, out << source << kBar << target << kBar) << "||| " << line << " ||| \n";
    }
  });
  return out.to_bytes();
}

}  // namespace

void bind_rules(nb::module_ &module) {
  module.def("extract_rules", extract_rules);
  module.def("direct_rules", direct_rules);
}

}  // namespace moses_ext
