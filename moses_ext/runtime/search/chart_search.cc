// CKY parsing with cube pruning (Chiang 2007), and KenLM's minimal left states (Heafield et al.
// 2011).
#include "runtime/search/beam.hh"

namespace moses_ext {
namespace chart {
namespace {

// The first words of a translation, as far as words to their left can change their scores. If more
// follows, <s> stands for it: like whatever comes next, <s> makes any longer context back off.
struct LeftEdge {
  uint64_t key = kEmptyPhrase;
  uint32_t length = 0;
  Word words[kMaxOrder];

  bool closed() const { return length > 0 && words[length - 1] == kBegin; }
  void append(Word word) { key = extend_key(key, words[length++] = word); }
};

struct Hypothesis {
  uint64_t key;
  float rank;  // Its score.
  uint32_t node;
  State right;
  LeftEdge left;
};

// The hypotheses of one label over one span, best first.
struct Constituent {
  Word label;
  uint32_t start, first, count;
};

// The start of a source side, matched against the sentence.
struct Item {
  uint64_t key;
  const Table *table;
  uint32_t table_number;
  uint32_t gaps, arity;  // Where the constituents in its gaps are listed.
};

// The rules of one source side, times the hypotheses in each of its gaps.
struct Cube {
  const std::vector<Rule> *rules;
  uint32_t gaps, arity;
  float estimate;
};

struct Candidate {
  uint64_t cell;  // A hash of the cube and the place in it.
  const Rule *rule;
  uint32_t cube;
  uint32_t fillers;  // Where the hypotheses in its gaps are listed.
  float score;
  State right;
};

class ChartSearch : public Search {
 public:
  using Search::Search;

 private:
  void run(const std::vector<std::string_view> &words) override {
    ids_.assign(1, kBegin);
    for (std::string_view word : words) ids_.push_back(word_id(word));
    ids_.push_back(kEnd);
    const size_t length = ids_.size();
    hypotheses_.clear();
    ending_.assign(length + 1, {});
    items_.resize(length + 1);
    for (size_t start = length; start-- > 0;) {
      gaps_.clear();
      items_[start].clear();
      for (uint32_t table = 0; table < model_.lines.tables.size(); ++table)
        items_[start].push_back({kEmptyPhrase, &model_.lines.tables[table], table, 0, 0});
      horizon_ = start + 1;
      for (size_t end = start + 1; end <= std::min(horizon_, length) && !stopped(); ++end) {
        match_rules(start, end);
        if (cubes_.empty() && end == start + 1 && start > 0 && end < length)
          cubes_.push_back({&unknown_word_rules(words[start - 1]), 0, 0, 0});
        const size_t known = ending_[end].size();
        fill_cell(start, end);
        // These can only begin a rule: as in Moses, a rule that is a lone gap never applies.
        for (size_t i = known; i < ending_[end].size(); ++i) fill_gaps(ending_[end][i], start, end);
      }
    }
    for (const Constituent &whole : ending_[length])
      for (uint32_t i = 0; whole.start == 0 && i < whole.count; ++i)
        forest_.add_goal(hypotheses_[whole.first + i].node);
  }

  void match_rules(size_t start, size_t end) {
    cubes_.clear();
    items_[end].clear();
    for (const Item &item : items_[end - 1]) advance(item, ids_[end - 1], nullptr, start, end);
    for (const Constituent &gap : ending_[end]) fill_gaps(gap, start, end);
    if (cubes_.size() <= limits_.rule_limit) return;
    std::stable_sort(cubes_.begin(), cubes_.end(),
                     [](const Cube &a, const Cube &b) { return a.estimate > b.estimate; });
    cubes_.resize(limits_.rule_limit);
  }

  void fill_gaps(const Constituent &filler, size_t start, size_t end) {
    for (const Item &item : items_[filler.start])
      if (const std::vector<Word> *symbols = item.table->gaps.find(filler.label))
        for (Word symbol : *symbols) advance(item, symbol, &filler, start, end);
  }

  // Follows an item over a word or a gap. Notes the longer item, and the rules that it completes.
  void advance(const Item &item, Word symbol, const Constituent *gap, size_t start, size_t end) {
    if (end - start > item.table->max_span) return;
    Item longer = item;
    const uint32_t *group = item.table->groups.find(longer.key = extend_key(item.key, symbol));
    if (!group) return;
    if (gap) {
      longer.gaps = gaps_.size();
      for (uint32_t i = 0; i < item.arity; ++i) gaps_.push_back(Constituent(gaps_[item.gaps + i]));
      gaps_.push_back(*gap);
      ++longer.arity;
    }
    items_[end].push_back(longer);
    horizon_ = std::max(horizon_, start + std::min(item.table->max_span, ids_.size()));
    const std::vector<Rule> *rules = model_.rules(item.table_number, *group);
    if (!rules) return;
    const Rule &best = rules->front();
    // A file could be made so that two source sides with unlike gaps have one key.
    check(size_t(std::count_if(best.words, best.words + best.length, is_gap)) == longer.arity);
    float estimate = best.estimate;
    for (uint32_t i = 0; i < longer.arity; ++i)
      estimate += hypotheses_[gaps_[longer.gaps + i].first].rank;
    cubes_.push_back({rules, longer.gaps, longer.arity, estimate});
  }

  void fill_cell(size_t start, size_t end) {
    if (cubes_.empty()) return;
    agenda_.clear();
    candidates_.clear();
    fillers_.clear();
    seen_.clear();
    labels_.clear();
    for (uint32_t index = 0; index < cubes_.size(); ++index) {
      const uint32_t fillers = fillers_.size();
      for (uint32_t i = 0; i < cubes_[index].arity; ++i)
        fillers_.push_back(gaps_[cubes_[index].gaps + i].first);
      push(mix(index + 1), index, cubes_[index].rules->front(), fillers);
    }
    for (size_t pops = 0; pops < limits_.pop_limit && !agenda_.empty(); ++pops) {
      const Candidate best = candidates_[agenda_.pop()];
      offer(best, start, end);
      push_neighbours(best);
    }
    for (size_t i = 0; i < labels_.size(); ++i) {
      const std::vector<Hypothesis> &kept = beams_[i].finish();
      order_.clear();
      for (size_t k = 0; k < kept.size(); ++k) order_.push_back(pack(kept[k].rank, k));
      std::sort(order_.begin(), order_.end(), std::greater<>());
      ending_[end].push_back(
          {labels_[i], uint32_t(start), uint32_t(hypotheses_.size()), uint32_t(kept.size())});
      for (uint64_t packed : order_) hypotheses_.push_back(kept[unpack(packed)]);
    }
  }

  void push_neighbours(const Candidate &from) {
    const Cube &cube = cubes_[from.cube];
    const auto moved = [&](uint32_t dimension) { return from.cell + mix(~uint64_t(dimension)); };
    if (from.rule != &cube.rules->back() && seen_.insert(moved(0)).second)
      push(moved(0), from.cube, from.rule[1], from.fillers);
    for (uint32_t i = 0; i < cube.arity; ++i) {
      const Constituent &gap = gaps_[cube.gaps + i];
      if (fillers_[from.fillers + i] + 1 == gap.first + gap.count ||
          !seen_.insert(moved(i + 1)).second)
        continue;
      const uint32_t fillers = fillers_.size();
      for (uint32_t k = 0; k < cube.arity; ++k)
        fillers_.push_back(fillers_[from.fillers + k] + (k == i));
      push(moved(i + 1), from.cube, *from.rule, fillers);
    }
  }

  const Hypothesis &filler(uint32_t fillers, Word gap) const {
    return hypotheses_[fillers_[fillers + gap - 1]];
  }

  void push(uint64_t cell, uint32_t cube, const Rule &rule, uint32_t fillers) {
    float score = rule.score, words_score = 0;
    State state = kNoContext;
    for (uint32_t i = 0; i < rule.length; ++i) {
      const Word symbol = rule.words[i];
      if (!is_gap(symbol)) {
        const Step step = language_model_.step(state, symbol);
        if (i > 0 || symbol != kBegin) words_score += step.score;
        state = step.next;
        continue;
      }
      const Hypothesis &inner = filler(fillers, symbol);
      score += inner.rank;
      if (state == kNoContext) {
        state = inner.right;
        continue;
      }
      const auto [change, last] =
          language_model_.join(state, inner.left.key, inner.left.words, inner.left.length);
      words_score += change;
      state = last == CachedModel::kUnchanged || inner.left.closed() ? inner.right : last;
    }
    score += model_.language_model_weight * kLn10 * words_score;
    agenda_.push(score, candidates_.size());
    candidates_.emplace_back() = {cell, &rule, cube, fillers, score, state};
  }

  // Scores do not depend on it, so only candidates that are popped get one.
  LeftEdge left_edge(const Candidate &candidate) {
    const Rule &rule = *candidate.rule;
    LeftEdge left;
    State state = kNoContext;
    const auto take = [&](Word word) {
      const Step step = language_model_.step(state, word);
      left.append(step.open_length == left.length + 1 ? word : kBegin);
      state = step.next;
    };
    for (uint32_t i = 0; i < rule.length && !left.closed(); ++i) {
      if (!is_gap(rule.words[i])) {
        take(rule.words[i]);
      } else if (const Hypothesis &inner = filler(candidate.fillers, rule.words[i]);
                 left.length == 0) {
        left = inner.left;
        state = inner.right;
      } else {
        for (uint32_t k = 0; k < inner.left.length && !left.closed(); ++k)
          take(inner.left.words[k]);
      }
    }
    return left;
  }

  void offer(const Candidate &candidate, size_t start, size_t end) {
    const Rule &rule = *candidate.rule;
    Beam<Hypothesis> &beam = beam_for(rule.label);
    if (candidate.score < beam.floor()) return;
    uint32_t tails[kMaxGaps];
    const uint32_t arity = cubes_[candidate.cube].arity;
    for (uint32_t i = 0; i < arity; ++i) tails[i] = filler(candidate.fillers, i + 1).node;
    const uint32_t node = forest_.add(&rule, candidate.score, start, end, tails, arity);
    const LeftEdge left = left_edge(candidate);
    beam.add({salted(left.key, candidate.right), candidate.score, node, candidate.right, left},
             forest_);
  }

  Beam<Hypothesis> &beam_for(Word label) {
    const size_t index = std::find(labels_.begin(), labels_.end(), label) - labels_.begin();
    if (index == labels_.size()) {
      labels_.push_back(label);
      if (index == beams_.size()) beams_.emplace_back(limits_);
      beams_[index].clear();
    }
    return beams_[index];
  }

  std::vector<Word> ids_;
  std::vector<Hypothesis> hypotheses_;
  std::vector<std::vector<Constituent>> ending_;  // By where they end.

  // For the spans with one start.
  std::vector<std::vector<Item>> items_;  // By where they end.
  std::vector<Constituent> gaps_;
  size_t horizon_ = 0;  // No item can end later.

  // For one span.
  std::vector<Cube> cubes_;
  Agenda agenda_;
  std::vector<Candidate> candidates_;
  std::vector<uint32_t> fillers_;
  FlatMap<bool> seen_;
  std::vector<Word> labels_;
  std::deque<Beam<Hypothesis>> beams_;
  std::vector<uint64_t> order_;
};

}  // namespace
}  // namespace chart

std::unique_ptr<Search> make_chart_search(const Model &model, const Limits &limits) {
  return std::make_unique<chart::ChartSearch>(model, limits);
}

}  // namespace moses_ext
