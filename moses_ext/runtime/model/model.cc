#include "runtime/model/model.hh"

#include "runtime/base/tokens.hh"
#include "runtime/search/agenda.hh"

namespace moses_ext {

Model::Model(const Lines &lines, const Plan &plan, std::vector<bool> mask)
    : lines(lines),
      hierarchical(lines.hierarchical),
      early_distortion(plan.early_distortion),
      weights(plan.weights),
      mask_(std::move(mask)),
      sparse_weights_(plan.sparse_weights),
      known_(lines.tables.size()) {
  require(weights.size() == lines.columns &&
              sparse_weights_.size() == lines.tables.size() + lines.features.size(),
          "the plan is another model's");
  const LanguageModels &models = lines.language_models;
  const auto first = weights.begin() + kFirstLanguageModel;
  language_model =
      models.size() == 1 ? models[0] : mix_models(models, {first, first + models.size()});
  if (models.size() == 1) language_model_weight = *first;
  catch_up();
}

void Model::catch_up() {
  for (size_t table = 0; table < known_.size(); ++table)
    known_[table].resize(lines.tables[table].indexed_groups);
}

// Sums are taken in the order that Moses takes them with a usual ini. Many derivations of a
// training sentence tie, and it is rounding that chooses among them.
inline void Model::score_line(const Line &line, uint32_t table, Values &values) const {
  values.of(0, table);
  if (table == kCopied) values.add(kUnknownPenalty, kLogZero);
  std::string_view features = line.text(Line::kSparseText);
  for (std::string_view name; !(name = next_token(features)).empty();) {
    double value = 0;
    parse_number(next_token(features), value);
    values.add_sparse(name, value);
  }
  values.add(kWordPenalty,
             std::count_if(line.words(), line.words() + line.length, is_gap) - int(line.length));
  values.add(kPhrasePenalty, 1);
  if (table == kCopied) return;
  values.of(lines.tables[table].column);
  for (size_t i = 0, width = lines.tables[table].width; i < width; ++i)
    values.add(i, line.scores()[i]);
}

void Model::score_alone(const Rule &rule, Values &values) const {
  score_line(rule.line(), rule.table, values);
  if (lines.features.empty()) return;
  const Pair pair(rule.line(), rule.table == kCopied, hierarchical);
  for (const auto &[feature, column, owner] : lines.features)
    feature->score(pair, values.of(column, owner));
}

Rule Model::rule(const Line &line, uint32_t table) const {
  Values values = weigher();
  score_line(line, table, values);
  const float score = values.score;
  language_model->spell(line.text(Line::kTargetText));
  const Alone alone = language_model->score_alone(line.words(), line.length);
  const float weight = language_model_weight;
  Rule rule{};
  rule.key = line.key;
  rule.words = line.words();
  rule.score = score;
  rule.inner = (alone.score - alone.head) * kLn10;
  rule.estimate = score + weight * rule.inner + weight * (alone.score * kLn10 - rule.inner);
  rule.ceiling =
      weight > 0 && line.length > 0 ? rule.estimate + weight * kLn10 * alone.slack : kInfinity;
  rule.last = alone.last;
  rule.length = line.length;
  rule.table = table;
  if (!lines.features.empty()) add_features(rule);
  return rule;
}

void Model::add_features(Rule &rule) const {
  const Pair pair(rule.line(), rule.table == kCopied, hierarchical);
  for (const auto &[feature, column, owner] : lines.features) {
    Values values = weigher();
    feature->score(pair, values.of(column, owner));
    rule.score += values.score;
    rule.ceiling += values.score;
    feature->estimate(pair, values);
    // Moses ranks the rules of a text table before it reads sparse weights.
    if (feature->width || rule.line().row == kNoRow) rule.estimate += values.score;
  }
}

std::vector<Rule> Model::best_rules(size_t table, const Line *const *first,
                                    const Line *const *last) const {
  std::vector<Rule> rules;
  for (; first != last; ++first)
    if (const Line &line = **first; line.row >= mask_.size() || mask_[line.row])
      rules.push_back(rule(line, table));
  const auto end = rules.begin() + std::min(rules.size(), lines.tables[table].limit);
  std::partial_sort(rules.begin(), end, rules.end(), better);
  return {rules.begin(), end};
}

size_t Model::trim(size_t table, Storage &storage, size_t start, size_t count) const {
  if (count <= lines.tables[table].limit) return count;
  Storage all(storage.begin() + start, storage.end());
  std::vector<const Line *> listed;
  for (Line *line = reinterpret_cast<Line *>(all.data()); count--; line = line->next())
    listed.push_back(line);
  const std::vector<Rule> best = best_rules(table, listed.data(), listed.data() + listed.size());
  storage.resize(start);
  for (const Rule &rule : best)
    std::copy_n(reinterpret_cast<const uint64_t *>(&rule.line()), rule.line().size,
                std::back_inserter(storage));
  return best.size();
}

void Model::weigh_reordering(Rule &rule) const {
  if (hierarchical) return;
  uint64_t by_blocks = 0;
  for (const Reordering &reordering : lines.reorderings) {
    for (size_t way = kOrientations; reordering.hierarchical && way < 2 * kOrientations; ++way)
      if (const int column = reordering.columns[way]; column >= 0)
        by_blocks =
            extend_key(by_blocks, pack(reordering_scores(rule)[reordering.offset + column], 0));
    if (reordering.hierarchical) continue;
    Values values = weigher();
    values.of(reordering.column);
    for (size_t way = 0; way < 2 * kOrientations; ++way) {
      score_orientation(reordering, rule, way, values);
      rule.reordering[way] += std::exchange(values.score, 0);
    }
  }
  uint64_t halves[2];
  std::memcpy(halves, rule.reordering + kOrientations, sizeof(halves));
  rule.forward_key = mix(mix(halves[0]) + halves[1]) + by_blocks;
}

const std::vector<Rule> *Model::score_group(size_t table, uint32_t group) const {
  const Line *const *all = lines.tables[table].lines.data();
  const size_t *start = &lines.tables[table].starts[group];
  auto rules =
      std::make_unique<std::vector<Rule>>(best_rules(table, all + start[0], all + start[1]));
  for (Rule &rule : *rules) {
    if (hierarchical) rule.label = label_of(rule.line().text(Line::kTargetText));
    weigh_reordering(rule);
  }
  const std::vector<Rule> *earlier = nullptr;  // Another thread may have done the same meanwhile.
  return known_[table][group].rules.compare_exchange_strong(earlier, rules.get()) ? rules.release()
                                                                                  : earlier;
}

Rule Model::unknown_word_rule(std::string_view word, bool drop, Storage &storage) const {
  const bool copied = !drop || std::any_of(word.begin(), word.end(), is_digit);
  const Word id = word_id(word);
  const std::string pair = (copied ? "0-0\n" : "\n") + std::string(word);
  Line &line = Line::append(storage, kNoRow, &id, copied, {copied ? word : "", pair, ""},
                            lines.reordering_width);
  lines.set_default_orientations(line.scores());
  if (copied) lines.find_orientations(line.key, line.key, line.scores());
  Rule made = rule(line, kCopied);
  weigh_reordering(made);
  if (hierarchical) made.label = label_of("[X]");
  return made;
}

Rule Model::marked_rule(std::string_view source, uint64_t key, std::string_view target,
                        const std::vector<Word> &words, double probability,
                        Storage &storage) const {
  const size_t width = lines.tables.at(0).width;
  Line &line =
      Line::append(storage, kNoRow, words.data(), words.size(),
                   {target, '\n' + std::string(source), ""}, width + lines.reordering_width);
  std::fill_n(line.scores(), width, floored_log(probability) / width);
  lines.set_default_orientations(line.scores() + width);
  lines.find_orientations(key, line.key, line.scores() + width);
  return own_rule(line);
}

Rule Model::own_rule(const Line &line) const {
  Rule made = rule(line, 0);
  weigh_reordering(made);
  return made;
}

}  // namespace moses_ext
