#include "decoder/lines.hh"

#include <numeric>

#include "common/tokens.hh"
#include "decoder/features/feature.hh"

namespace moses_ext {
namespace {

// The symbol of a gap such as "[X][S]". It differs from the id of a word with that spelling.
Word gap_symbol(std::string_view gap) { return mix(word_id(gap)); }

void check_sparse(std::string_view features, size_t row) {
  for (std::string_view name; !(name = next_token(features)).empty();)
    if (double value; !parse_number(next_token(features), value) || std::abs(value) > 1e9)
      throw BadRow{row, "the sparse feature {token} needs a number after it", std::string(name)};
}

// Leaves those of the `count` lines from `start` that `trim` chooses. Returns how many.
template <class Trim> size_t keep_chosen(Storage &storage, size_t start, size_t count, Trim &&trim) {
  Storage all(storage.begin() + start, storage.end());
  std::vector<const Line *> chosen;
  for (Line *line = reinterpret_cast<Line *>(all.data()); count--; line = line->next()) chosen.push_back(line);
  trim(chosen);
  storage.resize(start);
  for (const Line *line : chosen)
    std::copy_n(reinterpret_cast<const uint64_t *>(line), line->size, std::back_inserter(storage));
  return chosen.size();
}

}  // namespace

Word label_of(std::string_view target) {
  target = target.substr(0, target.find_last_not_of(" \t") + 1);
  return word_id(target.substr(target.find_last_of(" \t") + 1));
}

Line &Line::append(Storage &storage, size_t row, const Word *words, size_t length,
                   const std::array<std::string_view, kTexts> &texts, size_t scores) {
  Line head{phrase_key(words, words + length), row, length, {}, 0};
  for (uint32_t i = 0, end = 0; i < kTexts; ++i) head.text_ends[i] = end += texts[i].size();
  head.size = sizeof(Line) / 8 + length + ((head.text_ends[kSparseText] + 3) / 4 + scores + 1) / 2;
  storage.resize(storage.size() + head.size);
  Line &line = *new (&storage[storage.size() - head.size]) Line(head);
  char *out = reinterpret_cast<char *>(std::copy_n(words, length, reinterpret_cast<Word *>(&line + 1)));
  for (std::string_view text : texts) out = std::copy(text.begin(), text.end(), out);
  return line;
}

Lines::Lines(bool hierarchical, bool keeps_links, bool any_pair, LanguageModels models)
    : hierarchical(hierarchical),
      keeps_links(keeps_links),
      any_pair(any_pair),
      language_models(std::move(models)),
      columns(kFirstLanguageModel + language_models.size()) {}

void Lines::add_table(size_t width, size_t limit, size_t max_span) {
  require(storage_.empty() && !indexed && features.empty(), "tables come before features and lines");
  tables.push_back({std::exchange(columns, columns + width), width, limit, max_span});
}

void Lines::add_reordering(size_t width, std::array<int, 2 * kOrientations> own, bool by_blocks) {
  require(storage_.empty() && !indexed, "reordering models come before lines");
  for (int column : own) require(column < int(width), "no such column");
  reorderings.push_back({std::exchange(columns, columns + width),
                         std::exchange(reordering_width, reordering_width + width), width, own, by_blocks});
}

void Lines::add_feature(std::shared_ptr<Feature> feature) {
  require(storage_.empty() && !indexed, "features come before lines");
  features.push_back({feature, std::exchange(columns, columns + feature->width), tables.size() + features.size()});
}

void Lines::add_block(size_t index, const BlockText &block, const int64_t *rows, const PhraseList &targets,
                      const double *probabilities, const Trim &trim) {
  require(!indexed, "lines come before the index");
  Table &table = tables[index];
  Storage storage;
  std::string pair_text;
  std::vector<std::pair<std::string_view, uint32_t>> runs;  // A source side, and how many lines it has.
  for (size_t row = 0; row < block.rows;) {
    const std::string_view source = block.field(row, kSource);
    const size_t start = storage.size();
    size_t count = 0;
    for (; row < block.rows && block.field(row, kSource) == source; ++row, ++count) {
      check_sparse(block.field(row, kSparse), row);
      std::string_view target = block.field(row, kTarget);
      target.remove_prefix(std::min(target.find_first_not_of(" \t"), target.size()));
      std::string_view links = keeps_links ? block.field(row, kLinks) : "";
      if (!features.empty()) links = pair_text.assign(links).append("\n").append(source);
      std::string_view sparse = block.field(row, kSparse);
      if (std::all_of(sparse.begin(), sparse.end(), is_blank)) sparse = {};
      float *scores = Line::append(storage, rows[row], targets.begin(row), targets.length(row),
                                   {target, links, sparse}, table.width + reordering_width)
                          .scores();
      for (size_t i = 0; i < table.width; ++i) {
        if (probabilities[row * table.width + i] < 0)
          throw BadRow{row, "the scores {token} are not probabilities", std::string(block.field(row, kScores))};
        scores[i] = floored_log(probabilities[row * table.width + i]);
      }
    }
    if (trim && count > table.limit)
      count = keep_chosen(storage, start, count, [&](auto &lines) { trim(index, lines); });
    runs.emplace_back(source, count);
  }
  storage.shrink_to_fit();

  const std::lock_guard lock(mutex_);
  Line *line = reinterpret_cast<Line *>(storage_.emplace_back(std::move(storage)).data());
  for (auto [source, count] : runs) {
    if (const uint32_t group = group_of(table, source); group != kNone)
      table.runs.push_back({line, count, group});
    while (count--) line = line->next();
  }
}

// An unsorted table can come back to a source side. One without symbols has no group.
uint32_t Lines::group_of(Table &table, std::string_view source) {
  uint64_t key = kEmptyPhrase;
  size_t length = 0;
  for (std::string_view token = next_token(source), next; !token.empty(); token = next, ++length) {
    if ((next = next_token(source)).empty() && hierarchical) break;  // The left-hand side.
    const bool gap = hierarchical && is_bracketed(token);
    const Word symbol = gap ? gap_symbol(token) : word_id(token);
    if (gap) {
      std::vector<Word> &alike = *table.gaps.insert(word_id(token.substr(token.rfind('[')))).first;
      const auto place = std::lower_bound(alike.begin(), alike.end(), symbol);
      if (place == alike.end() || *place != symbol) alike.insert(place, symbol);
    }
    key = extend_key(key, symbol);
    if (hierarchical) table.groups.insert(key, kNone);  // The parser follows a rule symbol by symbol.
  }
  if (length == 0) return kNone;
  longest_source = std::max(longest_source, length);
  uint32_t &group = *table.groups.insert(key, kNone).first;
  if (group == kNone) {
    if (table.starts.size() == kNone) throw std::bad_alloc();
    group = table.starts.size() - 1;
    table.starts.push_back(0);
  }
  return group;
}

void Lines::index() {
  require(!std::exchange(indexed, true), "there is one index");
  for (Table &table : tables) {
    for (const Table::Run &run : table.runs) table.starts[run.group] += run.count;
    std::partial_sum(table.starts.begin(), table.starts.end(), table.starts.begin());
    table.lines.resize(table.starts.back());
    for (auto [line, count, group] : std::exchange(table.runs, {}))
      for (; count--; line = line->next()) table.lines[--table.starts[group]] = line;
    for (size_t group = 0; reordering_width && group + 1 < table.starts.size(); ++group)
      std::sort(table.lines.begin() + table.starts[group], table.lines.begin() + table.starts[group + 1],
                [](const Line *a, const Line *b) { return a->key < b->key; });
  }
}

template <class Visit> bool Lines::for_each_line(uint64_t source, uint64_t target, Visit &&visit) const {
  bool known = false;
  for (const Table &table : tables) {
    const uint32_t *group = table.groups.find(source);
    if (!group || *group == kNone) continue;
    known = true;
    const auto last = table.lines.begin() + table.starts[*group + 1];
    auto line = std::partition_point(table.lines.begin() + table.starts[*group], last,
                                     [&](const Line *other) { return other->key < target; });
    for (; line != last && (target == kAnyTarget || (*line)->key == target); ++line)
      visit((*line)->scores() + table.width);
  }
  return known;
}

void Lines::add_orientations(Reordering &reordering, uint64_t source, uint64_t target,
                             const double *probabilities) {
  require(indexed, "orientations come after the index");
  const double *last = probabilities + reordering.width;
  bool listed = false;
  const bool known = for_each_line(source, target, [&](float *scores) {
    std::transform(probabilities, last, scores + reordering.offset, floored_log);
    listed = true;
  });
  if (!(target == kAnyTarget ? any_pair || !known : any_pair ? !listed : !known && target == source)) return;
  *reordering.spare.insert(pair_key(source, target)).first = reordering.spare_scores.size();
  std::transform(probabilities, last, std::back_inserter(reordering.spare_scores), floored_log);
}

void Lines::find_orientations(uint64_t source, uint64_t target, float *scores) const {
  if (any_pair && reordering_width)
    for_each_line(source, target, [&](const float *own) { std::copy_n(own, reordering_width, scores); });
  for (const Reordering &reordering : reorderings)
    for (uint64_t side : {target, kAnyTarget})
      if (const size_t *start = reordering.spare.find(pair_key(source, side)))
        std::copy_n(&reordering.spare_scores[*start], reordering.width, scores + reordering.offset);
}

}  // namespace moses_ext
