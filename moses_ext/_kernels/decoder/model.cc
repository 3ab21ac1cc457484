#include "decoder/model.hh"

#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "common/tokens.hh"

namespace moses_ext {

Model::Model(const Lines &lines, std::vector<float> all_weights, const std::vector<SparseWeights> &sparse,
             std::vector<bool> mask, bool early_distortion)
    : lines(lines),
      hierarchical(lines.hierarchical),
      searchable(lines.indexed),
      early_distortion(early_distortion),
      weights(std::move(all_weights)),
      mask_(std::move(mask)) {
  require(weights.size() == lines.columns, "each feature needs a weight");
  require(sparse.size() == lines.tables.size() + lines.features.size(), "each table and feature needs its sparse weights");
  const LanguageModels &models = lines.language_models;
  const auto first = weights.begin() + kFirstLanguageModel;
  language_model = models.size() == 1 ? models[0] : mix_models(models, {first, first + models.size()});
  if (models.size() == 1) language_model_weight = *first;
  for (const Table &table : lines.tables) known_.emplace_back(table.starts.size() - 1);
  for (const SparseWeights &own : sparse) {
    FlatMap<float> &by_name = sparse_weights_.emplace_back();
    for (const auto &[name, weight] : own) by_name.insert(word_id(view(name)), weight);
  }
}

Model::~Model() {
  for (const auto &table : known_)
    for (const auto &rules : table) delete rules.load(std::memory_order_relaxed);
}

// Sums are taken in the order that Moses takes them with a usual ini. Many derivations of a training
// sentence tie, and it is rounding that chooses among them.
inline void Model::score_line(const Line &line, uint32_t table, Values &values) const {
  values.of(0, table);
  if (table == kCopied) values.add(kUnknownPenalty, kLogZero);
  std::string_view features = line.text(Line::kSparseText);
  for (std::string_view name; !(name = next_token(features)).empty();) {
    double value = 0;
    parse_number(next_token(features), value);
    values.add_sparse(name, value);
  }
  values.add(kWordPenalty, std::count_if(line.words(), line.words() + line.length, is_gap) - int(line.length));
  values.add(kPhrasePenalty, 1);
  if (table == kCopied) return;
  values.of(lines.tables[table].column);
  for (size_t i = 0, width = lines.tables[table].width; i < width; ++i) values.add(i, line.scores()[i]);
}

void Model::score_alone(const Rule &rule, Values &values) const {
  score_line(rule.line(), rule.table, values);
  if (lines.features.empty()) return;
  const Pair pair(rule.line(), rule.table == kCopied, hierarchical);
  for (const auto &[feature, column, owner] : lines.features) feature->score(pair, values.of(column, owner));
}

Rule Model::rule(const Line &line, uint32_t table) const {
  Values values = weigher();
  score_line(line, table, values);
  const float score = values.score;
  language_model->spell(line.text(Line::kTargetText));
  const Alone alone = language_model->score_alone(line.words(), line.length);
  const float weight = language_model_weight;
  Rule rule{line.key, line.words(), {0}, score};
  rule.inner = (alone.score - alone.head) * kLn10;
  rule.estimate = score + weight * rule.inner + weight * (alone.score * kLn10 - rule.inner);
  rule.ceiling = weight > 0 && line.length > 0 ? rule.estimate + weight * kLn10 * alone.slack : kInfinity;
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

std::vector<Rule> Model::best_rules(size_t table, const Line *const *first, const Line *const *last) const {
  std::vector<Rule> rules;
  for (; first != last; ++first)
    if (const Line &line = **first; line.row >= mask_.size() || mask_[line.row])
      rules.push_back(rule(line, table));
  const auto end = rules.begin() + std::min(rules.size(), lines.tables[table].limit);
  std::partial_sort(rules.begin(), end, rules.end(), better);
  return {rules.begin(), end};
}

void Model::weigh_reordering(Rule &rule) const {
  if (hierarchical) return;
  for (const Reordering &reordering : lines.reorderings) {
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
  rule.forward_key = mix(mix(halves[0]) + halves[1]);
}

const std::vector<Rule> *Model::score_group(size_t table, uint32_t group) const {
  const Line *const *all = lines.tables[table].lines.data();
  const size_t *start = &lines.tables[table].starts[group];
  auto rules = std::make_unique<std::vector<Rule>>(best_rules(table, all + start[0], all + start[1]));
  for (Rule &rule : *rules) {
    if (hierarchical) rule.label = label_of(rule.line().text(Line::kTargetText));
    weigh_reordering(rule);
  }
  const std::vector<Rule> *earlier = nullptr;  // Another thread may have done the same meanwhile.
  return known_[table][group].compare_exchange_strong(earlier, rules.get()) ? rules.release() : earlier;
}

Rule Model::unknown_word_rule(std::string_view word, bool drop, Storage &storage) const {
  const bool copied = !drop || std::any_of(word.begin(), word.end(), is_digit);
  const Word id = word_id(word);
  const std::string pair = (copied ? "0-0\n" : "\n") + std::string(word);
  Line &line = Line::append(storage, kNoRow, &id, copied, {copied ? word : "", pair, ""}, lines.reordering_width);
  if (copied) lines.find_orientations(line.key, line.key, line.scores());
  Rule made = rule(line, kCopied);
  weigh_reordering(made);
  if (hierarchical) made.label = label_of("[X]");
  return made;
}

Rule Model::marked_rule(std::string_view source, uint64_t key, std::string_view target,
                        const std::vector<Word> &words, double probability, Storage &storage) const {
  const size_t width = lines.tables.at(0).width;
  Line &line = Line::append(storage, kNoRow, words.data(), words.size(), {target, '\n' + std::string(source), ""},
                            width + lines.reordering_width);
  std::fill_n(line.scores(), width, floored_log(probability) / width);
  lines.find_orientations(key, line.key, line.scores() + width);
  Rule made = rule(line, 0);
  weigh_reordering(made);
  return made;
}

namespace {

void add_block(Lines &lines, size_t table, const nb::bytes &text, In<uint32_t> fields, In<int64_t> rows,
               In<uint64_t> ids, In<int64_t> offsets, In<double> scores, const Model *only_model) {
  const BlockText block(text, fields);
  const PhraseList targets(ids, offsets);
  require(rows.size() == block.rows && targets.size == block.rows &&
              scores.size() == block.rows * lines.tables.at(table).width,
          "each row needs a number, a target and scores");
  Lines::Trim trim;
  if (only_model)
    trim = [&](size_t index, std::vector<const Line *> &chosen) {
      const std::vector<Rule> best = only_model->best_rules(index, chosen.data(), chosen.data() + chosen.size());
      chosen.clear();
      for (const Rule &rule : best) chosen.push_back(&rule.line());
    };
  without_gil([&] { lines.add_block(table, block, rows.data(), targets, scores.data(), trim); });
}

void add_orientations(Lines &lines, size_t index, In<uint64_t> sources, In<uint64_t> targets, In<double> scores) {
  Reordering &reordering = lines.reorderings.at(index);
  require(targets.size() == sources.size() && scores.size() == sources.size() * reordering.width,
          "each row needs two keys and scores");
  without_gil([&] {
    for (size_t row = 0; row < sources.size(); ++row)
      lines.add_orientations(reordering, sources.data()[row], targets.data()[row],
                             scores.data() + row * reordering.width);
  });
}

}  // namespace

void bind_model(nb::module_ &module) {
  const nb::arg any;
  nb::class_<Lines>(module, "Lines")
      .def(nb::init<bool, bool, bool, LanguageModels>())
      .def("add_table", &Lines::add_table)
      .def("add_reordering", &Lines::add_reordering)
      .def("add_feature", &Lines::add_feature)
      .def("add_block", add_block, any, any, any, any, any, any, any, nb::arg().none())
      .def("index", &Lines::index, nb::call_guard<nb::gil_scoped_release>())
      .def("add_orientations", add_orientations);
  nb::class_<Model>(module, "Model")
      .def(
          "__init__",
          [](Model *self, const Lines &lines, std::vector<float> weights,
             const std::vector<Model::SparseWeights> &sparse, In<bool> mask, bool early_distortion) {
            const bool *flags = mask.data();
            new (self) Model(lines, std::move(weights), sparse, std::vector<bool>(flags, flags + mask.size()),
                             early_distortion);
          },
          nb::keep_alive<1, 2>());
}

}  // namespace moses_ext
