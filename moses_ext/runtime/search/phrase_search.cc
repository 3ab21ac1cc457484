// Phrase-based search (Koehn 2004), with a stack for each number of covered words. A stack is
// filled either with every extension that can survive in it, or by cube pruning (Huang and Chiang
// 2007).
#include "runtime/features/scorers.hh"
#include "runtime/search/beam.hh"
#include "runtime/search/span_search.hh"

namespace moses_ext {
namespace {

struct Hypothesis {
  uint64_t key;
  const float *forward;  // Its last phrase's weighted scores for the next one's orientation.
  float score, rank;
  uint32_t node;
  uint32_t cube;  // The one that made it.
  State state;
  int16_t start, end;  // Of its last phrase.
};

// A hypothesis, with what it takes to follow it with any translation of one span.
struct Row {
  uint32_t hypothesis;
  State state;
  Orientation way;
  float forward, jump_cost, score;
};

// The hypotheses of one coverage, times the translations of one span.
struct Cube {
  Coverage before, coverage;  // Without the span, and with it.
  Options options;
  float future;          // The estimate for the words still uncovered.
  uint32_t first, last;  // The hypotheses.
  uint32_t best;         // The best of them, after the jump to the span.
  int start, end;
  // The rest is filled in when the cube is first used.
  uint32_t rows = kNone;               // Where the other hypotheses that can jump are listed.
  uint32_t row_count = 0, sorted = 1;  // Both count the best. The first `sorted` rows are in order.
  size_t seen = 0;                     // Where its bits for the cells already on the agenda start.
  uint64_t key = 0;                    // What its hypotheses' keys share.
};

struct Candidate {
  Row from;
  uint32_t cube, row, column;
  float rank;
  State state;
};

// A `kPlain` search asks no scorer, and has no early distortion cost.
template <bool kPlain> class PhraseSearch : public SpanSearch {
 public:
  using SpanSearch::SpanSearch;

 private:
  void run(const std::vector<std::string_view> &words) override {
    prepare(words);
    waiting_.resize(std::max<size_t>(waiting_.size(), longest_ + 1));
    for (std::vector<Cube> &cubes : waiting_) cubes.clear();

    static constexpr float kNoScores[kOrientations] = {};
    const uint32_t origin = forest_.add(nullptr, 0, 0, 0, nullptr, 0);
    hypotheses_.assign(1, {0, kNoScores, 0, 0, origin, 0, automaton_.begin(), -1, 0});
    if (length_ == 0) return forest_.add_goal(origin);
    scorers_.start_sentence();
    states_.assign(1, nullptr);
    state_storage_.clear();
    plan_extensions({0, 0}, 0, 0, 1);
    for (int covered = 1; covered <= length_ && !stopped(); ++covered) {
      cubes_.clear();
      cubes_.swap(waiting_[covered % waiting_.size()]);
      beam_.clear();
      offered_states_.clear();
      first_node_ = forest_.edges.size();
      limits_.cube_pruning ? pop_best() : extend_all();
      if (covered < length_) {
        file_by_coverage(beam_.finish(), covered);
      } else {
        for (const Hypothesis &complete : beam_.finish()) forest_.add_goal(complete.node);
      }
    }
  }

  // Keeps a stack's survivors, with those of one coverage side by side.
  void file_by_coverage(const std::vector<Hypothesis> &survivors, int covered) {
    groups_.clear();
    group_numbers_.clear();
    group_of_cube_.assign(cubes_.size(), kNone);
    for (const Hypothesis &hypothesis : survivors) {
      uint32_t &group = group_of_cube_[hypothesis.cube];
      if (group == kNone) {
        const Coverage &coverage = cubes_[hypothesis.cube].coverage;
        group = *group_numbers_.insert(coverage.key(), groups_.size()).first;
        if (group == groups_.size()) groups_.push_back({coverage, 0});
      }
      ++groups_[group].end;
    }
    uint32_t first = hypotheses_.size(), place = first;
    for (Group &group : groups_) place += std::exchange(group.end, place);
    hypotheses_.resize(place);
    for (const Hypothesis &hypothesis : survivors)
      hypotheses_[groups_[group_of_cube_[hypothesis.cube]].end++] = hypothesis;
    if (asks()) keep_states(first);
    for (const Group &group : groups_)
      plan_extensions(group.coverage, covered, std::exchange(first, group.end), group.end);
  }

  void keep_states(uint32_t first) {
    const size_t count = scorers_.size();
    ScorerState *kept = state_storage_.emplace_back((hypotheses_.size() - first) * count).data();
    for (size_t i = first; i < hypotheses_.size(); ++i) {
      states_.push_back(kept);
      kept =
          std::copy_n(&offered_states_[(hypotheses_[i].node - first_node_) * count], count, kept);
    }
  }

  // Leaves a cube with the later stacks for each span that the hypotheses may translate next.
  void plan_extensions(const Coverage &coverage, int covered, uint32_t first, uint32_t last) {
    // A phrase that leaves the first gap open must end where the way back is within the limit.
    const int horizon = coverage.gap + std::min<unsigned>(widest_, limits_.distortion_limit);
    coverage.for_each_gap(length_, [&](int from, int to) {
      for (int start = from; start < to && (start == coverage.gap || start < horizon); ++start) {
        const uint32_t best = best_to_jump(first, last, coverage.gap, start);
        if (best == kNone) continue;
        const int furthest = std::min({to, start + longest_, start == coverage.gap ? to : horizon});
        for (int end = start + 1; end <= furthest; ++end) {
          if (!options(start, end).count) continue;
          if (markup_ && !markup_->allows(coverage, start, end, horizon - coverage.gap)) continue;
          const Coverage next = coverage.with(start, end);
          waiting_[(covered + end - start) % waiting_.size()].push_back(
              {coverage, next, options(start, end), future(next), first, last, best, start, end});
        }
      }
    });
  }

  bool can_jump(const Hypothesis &hypothesis, int start) const {
    return unsigned(std::abs(start - hypothesis.end)) <= unsigned(limits_.distortion_limit);
  }

  float jump_cost(const Hypothesis &from, int gap, int start, int end) const {
    return distortion_weight_ *
           distortion(!kPlain && model_.early_distortion, gap, from.end, start, end);
  }

  // Orders a cube's rows, alike for any end. As in Moses, the jump counts only under a distortion
  // limit.
  uint64_t row_order(uint32_t index, int gap, int start) const {
    const Hypothesis &from = hypotheses_[index];
    return pack(from.score - row_weight_ * distortion(!kPlain && model_.early_distortion, gap,
                                                      from.end, start, start),
                index);
  }

  uint32_t best_to_jump(uint32_t first, uint32_t last, int gap, int start) const {
    uint64_t best = 0;
    for (uint32_t i = first; i < last; ++i)
      best = std::max(best, can_jump(hypotheses_[i], start) ? row_order(i, gap, start) : 0);
    return unpack(best);
  }

  // The weighted score of the features that have states. Their answer stays at a place for `offer`.
  [[gnu::noinline]] float ask(const Cube &cube, uint32_t hypothesis, const Rule &rule,
                              size_t place) {
    const Hypothesis &from = hypotheses_[hypothesis];
    const Extension added{
        rule,     forest_.edges[from.node].rule, cube.before, from.start, from.end, cube.start,
        cube.end, cube.coverage.gap == length_};
    if (place >= answer_keys_.size()) {
      answer_keys_.resize(2 * place + 1);
      answer_states_.resize(answer_keys_.size() * scorers_.size());
    }
    Values values = model_.weigher();
    answer_keys_[place] = scorers_.extend(added, states_[hypothesis],
                                          &answer_states_[place * scorers_.size()], values);
    return values.score;
  }

  Row row_of(const Cube &cube, uint32_t index) const {
    const Hypothesis &from = hypotheses_[index];
    const Orientation way = orientation(from.start, from.end, cube.start, cube.end);
    return {index,
            from.state,
            way,
            from.forward[way],
            jump_cost(from, cube.before.gap, cube.start, cube.end),
            from.score};
  }

  // Gives a candidate its rank and state.
  [[gnu::always_inline]] void score(Candidate &candidate, const Cube &cube, size_t place) {
    const Row &from = candidate.from;
    const Rule &rule = cube.options.rules[candidate.column];
    auto [head, state] = language_model_.score_head(from.state, rule.key, rule.words, rule.length);
    state = rule.length >= order_ ? rule.last : state;
    if (cube.coverage.gap == length_ &&
        rule.length > 0) {  // Moses leaves out </s> after an empty phrase.
      const Step last = language_model_.step(state, kEnd);
      head += last.score;
      state = last.next;
    }
    // In Moses' order: see Model::score_line.
    float added = rule.score + rule.reordering[from.way] + from.forward;
    added -= from.jump_cost;
    added += language_model_weight_ * (rule.inner + head * kLn10);
    if (asks()) added += ask(cube, from.hypothesis, rule, place);
    candidate.rank = added + cube.future + from.score;
    candidate.state = state;
  }

  uint64_t shared_key(const Cube &cube) const {
    return mix(cube.coverage.key() + (orients_ ? cube.start << 16 : 0) + cube.end);
  }

  [[gnu::always_inline]] void offer(const Candidate &candidate, const Cube &cube, size_t place) {
    const float rank = candidate.rank, score = rank - cube.future;
    if (rank < beam_.floor()) return;
    const Rule &rule = cube.options.rules[candidate.column];
    uint64_t key = salted(cube.key + rule.forward_key, candidate.state);
    if (asks()) {
      const ScorerState *states = &answer_states_[place * scorers_.size()];
      offered_states_.insert(offered_states_.end(), states, states + scorers_.size());
      key ^= answer_keys_[place];
    }
    const uint32_t node = forest_.add(&rule, score, cube.start, cube.end,
                                      &hypotheses_[candidate.from.hypothesis].node, 1);
    beam_.add({key, rule.reordering + kOrientations, score, rank, node, candidate.cube,
               candidate.state, int16_t(cube.start), int16_t(cube.end)},
              forest_);
  }

  // Skips only what could not reach the beam even with the best language model score.
  void extend_all() {
    for (uint32_t index = 0; index < cubes_.size(); ++index) {
      Cube &cube = cubes_[index];
      cube.key = shared_key(cube);
      const Rule *rules = cube.options.rules;
      float bonus[kOrientations] = {-kInfinity, -kInfinity, -kInfinity, -kInfinity};
      for (uint32_t column = 0; column < cube.options.count; ++column)
        for (int way = 0; way < kOrientations; ++way)
          bonus[way] = std::max(bonus[way], rules[column].ceiling + rules[column].reordering[way]);
      for (uint32_t i = cube.first; i < cube.last; ++i) {
        if (!can_jump(hypotheses_[i], cube.start)) continue;
        const Row from = row_of(cube, i);
        const float base = from.score - from.jump_cost + from.forward + cube.future + kRounding;
        if (!asks() && base + bonus[from.way] < beam_.floor()) continue;
        for (uint32_t column = 0; column < cube.options.count; ++column) {
          float best = base + rules[column].ceiling + rules[column].reordering[from.way];
          if (asks()) best += ask(cube, i, rules[column], 0);
          if (!(best >= beam_.floor())) continue;
          Candidate candidate{from, index, 0, column, 0, 0};
          score(candidate, cube, 0);
          offer(candidate, cube, 0);
        }
      }
    }
  }

  [[gnu::flatten]] void pop_best() {
    agenda_.clear();
    rows_.clear();
    seen_.clear();
    uint32_t made = 0, scored = 0;
    size_t room = 0;
    // Candidates are made, and their n-grams fetched, some time before they are scored.
    const auto make = [&](const Row &from, const Cube &cube, uint32_t index, uint32_t row,
                          uint32_t column) {
      const Rule &rule = cube.options.rules[column];
      language_model_.expect_head(from.state, rule.key, rule.words, rule.length);
      candidates_[made++] = {from, index, row, column, 0, 0};
    };
    const auto make_room = [&](size_t count) {
      if (made + count > room)
        candidates_.resize(room = std::max(candidates_.size(), 2 * (made + count)));
    };
    make_room(cubes_.size());
    for (const Cube &cube : cubes_) make(row_of(cube, cube.best), cube, made, 0, 0);
    for (size_t pops = limits_.pop_limit; pops > 0; --pops) {
      for (; scored < made; ++scored) {
        Candidate &candidate = candidates_[scored];
        score(candidate, cubes_[candidate.cube], scored);
        agenda_.push(candidate.rank, scored);
      }
      if (agenda_.empty()) break;
      make_room(2);
      const Candidate &best = candidates_[agenda_.top()];
      Cube &cube = cubes_[best.cube];
      if (cube.rows == kNone) list_rows(cube);
      const size_t width = cube.options.count, cell = cube.seen + best.row * width + best.column;
      if (best.column + 1 < width && is_new(cell + 1))
        make(best.from, cube, best.cube, best.row, best.column + 1);
      if (best.row + 1 < cube.row_count && is_new(cell + width))
        make(row_of(cube, hypothesis_in_row(cube, best.row + 1)), cube, best.cube, best.row + 1,
             best.column);
      agenda_.pop();
      offer(best, cube, &best - candidates_.data());
    }
  }

  void list_rows(Cube &cube) {
    cube.key = shared_key(cube);
    cube.rows = rows_.size();
    rows_.resize(rows_.size() + cube.last - cube.first);
    uint64_t *const first = &rows_[cube.rows], *last = first;
    for (uint32_t i = cube.first, end = cube.last; i < end; ++i) {
      *last = row_order(i, cube.before.gap, cube.start);
      last += can_jump(hypotheses_[i], cube.start) && i != cube.best;
    }
    cube.row_count = last - first + 1;
    cube.seen = 64 * seen_.size();
    seen_.resize(seen_.size() + size_t(cube.row_count) * cube.options.count / 64 + 1);
  }

  // Most cubes never get past their first rows, so those are picked one by one.
  uint32_t hypothesis_in_row(Cube &cube, uint32_t row) {
    uint64_t *const place = &rows_[cube.rows + row - 1], *const last =
                                                             place + (cube.row_count - row);
    if (row == cube.sorted && row < 6) {
      uint64_t best = *place;
      for (uint64_t *other = place + 1; other != last; ++other) {
        const uint64_t rival = *other;
        *other = std::min(best, rival);
        best = std::max(best, rival);
      }
      *place = best;
      ++cube.sorted;
    } else if (row == cube.sorted) {
      std::sort(place, last, std::greater<>());
      cube.sorted = cube.row_count;
    }
    return unpack(*place);
  }

  bool is_new(size_t cell) {
    const uint64_t bit = uint64_t(1) << cell % 64;
    return !(std::exchange(seen_[cell / 64], seen_[cell / 64] | bit) & bit);
  }

  bool asks() const { return !kPlain && scorers_.size(); }

  struct Group {
    Coverage coverage;
    uint32_t end;
  };

  static constexpr float kRounding = 1e-3f;
  const float distortion_weight_ = model_.weights[kDistortion];
  const float row_weight_ = limits_.distortion_limit < 0 ? 0 : distortion_weight_;
  const float language_model_weight_ = model_.language_model_weight;
  const size_t order_ = automaton_.order;
  Scorers scorers_{model_, true};
  const bool orients_ =
      std::any_of(model_.lines.reorderings.begin(), model_.lines.reorderings.end(),
                  [](const Reordering &reordering) { return !reordering.hierarchical; });
  std::vector<Hypothesis> hypotheses_;
  std::vector<const ScorerState *> states_;  // Each hypothesis', if any scorer is asked.
  std::vector<std::vector<ScorerState>> state_storage_;
  std::vector<std::vector<Cube>> waiting_;  // For the coming stacks, in a ring.

  // For the stack being filled.
  std::vector<Cube> cubes_;
  size_t first_node_ = 0;
  std::vector<ScorerState> offered_states_;  // For each node from the first.
  std::vector<ScorerState> answer_states_;   // For each candidate, as are the keys.
  std::vector<uint64_t> answer_keys_;
  Beam<Hypothesis> beam_{limits_};
  Agenda agenda_;
  std::vector<Candidate> candidates_;
  std::vector<uint64_t> rows_, seen_;
  std::vector<Group> groups_;
  std::vector<uint32_t> group_of_cube_;
  FlatMap<uint32_t> group_numbers_;
};

}  // namespace

std::unique_ptr<Search> make_helped_search(const Model &model, const Limits &limits,
                                           Helped *helped) {
  if (model.early_distortion || Scorers(model, true).size())
    return std::make_unique<PhraseSearch<false>>(model, limits, helped);
  return std::make_unique<PhraseSearch<true>>(model, limits, helped);
}

std::unique_ptr<Search> make_phrase_search(const Model &model, const Limits &limits) {
  return make_helped_search(model, limits, nullptr);
}

}  // namespace moses_ext
