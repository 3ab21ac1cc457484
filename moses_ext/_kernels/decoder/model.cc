#include "decoder/model.hh"

#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "common/tokens.hh"

namespace moses_ext {
namespace {

float floored_log(double probability) {
  return probability > 0 ? std::max(std::log(float(std::min(probability, 1e38))), kLogZero) : kLogZero;
}

// The symbol of a gap such as "[X][S]". It differs from the id of a word with that spelling.
Word gap_symbol(std::string_view gap) { return mix(word_id(gap)); }

// Plain input gives every span the source label X.
Word label_symbol(std::string_view target_label) { return gap_symbol("[X]" + std::string(target_label)); }

std::string_view last_token(std::string_view text) {
  text = text.substr(0, text.find_last_not_of(" \t") + 1);
  return text.substr(text.find_last_of(" \t") + 1);
}

std::vector<Word> source_symbols(std::string_view text, bool hierarchical) {
  std::vector<Word> symbols;
  for (std::string_view token; !(token = next_token(text)).empty();)
    symbols.push_back(hierarchical && is_bracketed(token) ? gap_symbol(token) : word_id(token));
  if (hierarchical && !symbols.empty()) symbols.pop_back();
  return symbols;
}

float sparse_score(const Table &table, std::string_view features, size_t row) {
  float score = 0;
  for (std::string_view name; !(name = next_token(features)).empty();) {
    double value;
    if (!parse_number(next_token(features), value) || std::abs(value) > 1e9)
      throw BadRow{row, "the sparse feature {token} needs a number after it", std::string(name)};
    if (const float *weight = table.sparse_weights.find(word_id(name))) score += *weight * value;
  }
  return score;
}

// Appends a rule's words, scores, text lengths and texts. Returns where they start.
size_t store(const Rule &rule, size_t width, const RuleDetails &details, Storage &storage) {
  const std::string_view texts[] = {details.target, details.links, details.sparse};
  const uint32_t lengths[] = {uint32_t(texts[0].size()), uint32_t(texts[1].size()),
                              uint32_t(texts[2].size())};
  const size_t start = storage.size();
  const size_t bytes = width * sizeof(float) + sizeof(lengths) + lengths[0] + lengths[1] + lengths[2];
  storage.resize(start + rule.length + (bytes + 7) / 8);
  char *out = reinterpret_cast<char *>(std::copy_n(rule.words, rule.length, &storage[start]));
  out = std::copy_n(reinterpret_cast<const char *>(details.scores), width * sizeof(float), out);
  out = std::copy_n(reinterpret_cast<const char *>(lengths), sizeof(lengths), out);
  for (std::string_view text : texts) out = std::copy(text.begin(), text.end(), out);
  return start;
}

}  // namespace

Model::Model(bool hierarchical, bool keeps_links, std::vector<float> all_weights, LanguageModels models)
    : hierarchical(hierarchical),
      keeps_links(keeps_links),
      weights(std::move(all_weights)),
      language_models(std::move(models)),
      reordering_column(kFirstLanguageModel + language_models.size()),
      no_orientations_(2 * kOrientations + weights.size()) {
  require(weights.size() >= reordering_column, "each feature needs a weight");
  if (language_models.size() == 1) {
    language_model = language_models[0];
    language_model_weight = weights[kFirstLanguageModel];
  } else {
    const auto first = weights.begin() + kFirstLanguageModel;
    language_model = mix_models(language_models, {first, first + language_models.size()});
  }
}

void Model::add_table(size_t width, size_t limit, size_t max_span,
                      const std::vector<std::pair<nb::bytes, float>> &sparse) {
  require(reorderings.empty() && width <= weights.size() - reordering_column, "each score needs a weight");
  Table &table = tables.emplace_back(Table{reordering_column, width, limit, max_span, {}, {}, {}});
  for (const auto &[name, weight] : sparse) table.sparse_weights.insert(word_id(view(name)), weight);
  reordering_column += width;
}

void Model::add_reordering(size_t width, std::array<int, 2 * kOrientations> columns) {
  const size_t offset = reorderings.empty() ? 0 : reorderings.back().offset + reorderings.back().width;
  require(width <= weights.size() - reordering_column - offset, "each score needs a weight");
  for (int column : columns) require(column < int(width), "no such column");
  reorderings.push_back({offset, width, columns});
}

// Sums are taken in the order that Moses takes them with a usual ini. Many derivations of a training
// sentence tie, and it is rounding that chooses among them.
Rule Model::scored_rule(const Word *words, size_t length, float score, const float *scores,
                        const Table *table) const {
  Rule rule{};
  rule.key = phrase_key(words, words + length);
  rule.words = words;
  rule.length = length;
  rule.reordering = no_orientations_.data();
  const size_t terminals = length - std::count_if(words, words + length, is_gap);
  rule.score = score - weights[kWordPenalty] * terminals + weights[kPhrasePenalty];
  for (size_t i = 0; table && i < table->width; ++i) rule.score += weights[table->column + i] * scores[i];
  const Alone alone = language_model->score_alone(words, length);
  const float weight = language_model_weight;
  rule.inner = (alone.score - alone.head) * kLn10;
  rule.estimate = rule.score + weight * rule.inner + weight * (alone.score * kLn10 - rule.inner);
  rule.ceiling = weight > 0 && length > 0 ? rule.estimate + weight * kLn10 * alone.slack : kInfinity;
  rule.last = alone.last;
  return rule;
}

void Model::add_rules(size_t index, const BlockText &block, size_t first_row, const PhraseList &targets,
                      const double *probabilities) {
  Table &table = tables[index];
  std::vector<float> scores(block.rows * table.width);
  const auto read_rule = [&](size_t row) {
    for (size_t i = row * table.width; i < (row + 1) * table.width; ++i) {
      if (probabilities[i] < 0)
        throw BadRow{row, "the scores {token} are not probabilities", std::string(block.field(row, kScores))};
      scores[i] = floored_log(probabilities[i]);
    }
    const float sparse = sparse_score(table, block.field(row, kSparse), row);
    Rule rule = scored_rule(targets.begin(row), targets.length(row), sparse,
                            scores.data() + row * table.width, &table);
    if (hierarchical) rule.label = label_symbol(last_token(block.field(row, kTarget)));
    rule.table = index;
    rule.row = first_row + row;
    return rule;
  };

  std::vector<Rule> rules;
  std::vector<std::pair<std::vector<Word>, size_t>> groups;  // A source side, and where its rules end.
  for (size_t row = 0; row < block.rows;) {
    const std::string_view source = block.field(row, kSource);
    const size_t first = rules.size();
    for (; row < block.rows && block.field(row, kSource) == source; ++row) rules.push_back(read_rule(row));
    std::sort(rules.begin() + first, rules.end(), better);
    if (rules.size() - first > table.limit) rules.resize(first + table.limit);
    groups.emplace_back(source_symbols(source, hierarchical), rules.size());
  }

  Storage storage;
  std::vector<size_t> starts;
  for (const Rule &rule : rules) {
    const size_t row = rule.row - first_row;
    const RuleDetails details{scores.data() + row * table.width, block.field(row, kTarget),
                              keeps_links ? block.field(row, kLinks) : "", block.field(row, kSparse)};
    starts.push_back(store(rule, table.width, details, storage));
  }
  storage.shrink_to_fit();
  for (size_t i = 0; i < rules.size(); ++i) rules[i].words = &storage[starts[i]];

  const std::lock_guard lock(mutex_);
  storage_.push_back(std::move(storage));
  size_t first = 0;
  for (const auto &[source, last] : groups)
    merge(table, source, rules.data() + std::exchange(first, last), rules.data() + last);
}

void Model::merge(Table &table, const std::vector<Word> &source, const Rule *first, const Rule *last) {
  if (source.empty() || first == last) return;
  longest_source = std::max(longest_source, source.size());
  uint64_t key = kEmptyPhrase;
  for (Word symbol : source) {
    key = extend_key(key, symbol);
    if (hierarchical) table.sources.insert(key);  // The parser follows a rule symbol by symbol.
  }
  std::vector<Rule> *&rules = table.sources.insert(key).first->rules;
  if (!rules) rules = &table.groups.emplace_back();
  // An unsorted table can come back to a source side.
  const auto added = rules->insert(rules->end(), first, last);
  std::inplace_merge(rules->begin(), added, rules->end(), better);
  if (rules->size() > table.limit) rules->resize(table.limit);
}

void Model::add_orientations(const Reordering &reordering, uint64_t source, uint64_t target,
                             const double *probabilities) {
  for (Table &table : tables) {
    const Table::Source *found = table.sources.find(source);
    if (!found || !found->rules) continue;
    for (Rule &rule : *found->rules) {
      if (target != kAnyTarget && rule.key != target) continue;
      float *scores = copy_orientations(rule.reordering);
      float *own = scores + 2 * kOrientations + reordering.offset;
      std::transform(probabilities, probabilities + reordering.width, own, floored_log);
      weigh_orientations(scores);
      rule.reordering = scores;
    }
  }
}

float *Model::copy_orientations(const float *scores) {
  const size_t size = 2 * kOrientations + weights.size() - reordering_column;
  if (orientations_.empty() || orientations_.back().size() + size > orientations_.back().capacity())
    orientations_.emplace_back().reserve(4096 * size);
  std::vector<float> &chunk = orientations_.back();
  chunk.resize(chunk.size() + size);
  return std::copy_n(scores, size, &chunk[chunk.size() - size]) - size;
}

void Model::weigh_orientations(float *scores) const {
  for (size_t way = 0; way < 2 * kOrientations; ++way) {
    scores[way] = 0;
    for (const Reordering &reordering : reorderings) {
      if (reordering.columns[way] < 0) continue;
      const size_t i = reordering.offset + reordering.columns[way];
      scores[way] += weights[reordering_column + i] * scores[2 * kOrientations + i];
    }
  }
}

Rule Model::unknown_word_rule(std::string_view word, bool drop, Storage &storage) const {
  const bool copied = !drop || std::any_of(word.begin(), word.end(), is_digit);
  const Word id = word_id(word);
  Rule rule = scored_rule(&id, copied, weights[kUnknownPenalty] * kLogZero, nullptr, nullptr);
  rule.label = label_symbol("[X]");
  rule.table = kCopied;
  const size_t start = store(rule, 0, {nullptr, copied ? word : "", copied ? "0-0" : "", ""}, storage);
  rule.words = &storage[start];
  return rule;
}

RuleDetails Model::details(const Rule &rule) const {
  const float *scores = reinterpret_cast<const float *>(rule.words + rule.length);
  const char *text =
      reinterpret_cast<const char *>(scores + (rule.table == kCopied ? 0 : tables[rule.table].width));
  uint32_t lengths[3];
  std::memcpy(lengths, text, sizeof(lengths));
  text += sizeof(lengths);
  return {scores,
          {text, lengths[0]},
          {text + lengths[0], lengths[1]},
          {text + lengths[0] + lengths[1], lengths[2]}};
}

void bind_model(nb::module_ &module) {
  nb::class_<Model>(module, "Model")
      .def(nb::init<bool, bool, std::vector<float>, LanguageModels>())
      .def("add_table", &Model::add_table)
      .def("add_reordering", &Model::add_reordering)
      .def("add_rules",
           [](Model &model, size_t table, const nb::bytes &text, In<uint32_t> fields, size_t first_row,
              In<uint64_t> ids, In<int64_t> offsets, In<double> scores) {
             const BlockText block(text, fields);
             const PhraseList targets(ids, offsets);
             require(targets.size == block.rows && scores.size() == block.rows * model.tables.at(table).width,
                     "each row needs a target and scores");
             without_gil([&] { model.add_rules(table, block, first_row, targets, scores.data()); });
           })
      .def("add_orientations",
           [](Model &model, size_t index, In<uint64_t> sources, In<uint64_t> targets, In<double> scores) {
             const Reordering &reordering = model.reorderings.at(index);
             require(targets.size() == sources.size() && scores.size() == sources.size() * reordering.width,
                     "each row needs two keys and scores");
             without_gil([&] {
               for (size_t row = 0; row < sources.size(); ++row)
                 model.add_orientations(reordering, sources.data()[row], targets.data()[row],
                                        scores.data() + row * reordering.width);
             });
           });
}

}  // namespace moses_ext
