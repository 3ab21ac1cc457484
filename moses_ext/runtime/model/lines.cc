#include "runtime/model/lines.hh"

#include <numeric>

#include "runtime/base/factors.hh"
#include "runtime/base/tokens.hh"
#include "runtime/features/feature.hh"

namespace moses_ext {

Word label_of(std::string_view target) {
  target = target.substr(0, target.find_last_not_of(" \t") + 1);
  return word_id(target.substr(target.find_last_of(" \t") + 1));
}

std::string_view bad_sparse_feature(std::string_view features) {
  for (std::string_view name; !(name = next_token(features)).empty();)
    if (double value; !parse_number(next_token(features), value) || std::abs(value) > kMaxWeight)
      return name;
  return {};
}

Line &Line::append(Storage &storage, uint64_t row, const Word *words, size_t length,
                   const std::array<std::string_view, kTexts> &texts, size_t scores) {
  Line head{phrase_key(words, words + length), row, length, {}, 0};
  for (uint32_t i = 0, end = 0; i < kTexts; ++i) head.text_ends[i] = end += texts[i].size();
  head.size = sizeof(Line) / 8 + length + ((head.text_ends[kSparseText] + 3) / 4 + scores + 1) / 2;
  storage.resize(storage.size() + head.size);
  Line &line = *new (&storage[storage.size() - head.size]) Line(head);
  char *out =
      reinterpret_cast<char *>(std::copy_n(words, length, reinterpret_cast<Word *>(&line + 1)));
  for (std::string_view text : texts) out = std::copy(text.begin(), text.end(), out);
  return line;
}

Lines::Lines(const Plan &plan, const Resources &resources)
    : hierarchical(plan.hierarchical),
      keeps_links(plan.keeps_links),
      any_pair(plan.any_pair),
      further_factors(plan.further_factors),
      factor_delimiter(plan.factor_delimiter),
      default_orientations(plan.default_orientations),
      columns(kFirstLanguageModel + plan.language_models.size()) {
  const auto place = [&](size_t width) { return std::exchange(columns, columns + width); };
  for (const std::string &name : plan.language_models)
    language_models.push_back(resources.model(name));
  for (const Plan::Table &table : plan.tables) tables.emplace_back(table, place(table.width));
  for (const Plan::Reordering &own : plan.reorderings)
    reorderings.push_back({own,
                           place(own.width),
                           std::exchange(reordering_width, reordering_width + own.width),
                           {},
                           {}});
  for (const Plan::Feature &own : plan.features)
    features.push_back(
        {make_feature({own, resources}), place(own.width), tables.size() + features.size()});
}

void Lines::split_factors(std::string &target, std::string &pair) const {
  thread_local std::string whole;
  whole.swap(target);
  target.clear();
  for (size_t place = 0; place <= (features.empty() ? 0 : further_factors); ++place) {
    std::string &out = place ? pair += '\n' : target;
    for (std::string_view rest = whole, word; !(word = next_token(rest)).empty();) {
      for (size_t left = place; left && !word.empty(); --left)
        word.remove_prefix(std::min(
            first_factor(word, factor_delimiter).size() + factor_delimiter.size(), word.size()));
      out.append(word.empty() ? kUnknownFactor : first_factor(word, factor_delimiter)) += ' ';
    }
  }
}

void Lines::add(size_t index, Storage storage, const Sources &sources) {
  Table &table = tables.at(index);
  storage.shrink_to_fit();
  const std::lock_guard lock(mutex_);
  Line *line = reinterpret_cast<Line *>(storage_.emplace_back(std::move(storage)).data());
  for (auto [source, count] : sources) {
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
    if (hierarchical)
      table.groups.insert(key, kNone);  // The parser follows a rule symbol by symbol.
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
  for (Table &table : tables) {
    const size_t first = std::exchange(table.indexed_groups, table.starts.size() - 1);
    for (const Table::Run &run : table.runs) {
      require(run.group >= first, "a source side is indexed once");
      table.starts[run.group] += run.count;
    }
    std::partial_sum(table.starts.begin() + first, table.starts.end(),
                     table.starts.begin() + first);
    table.lines.resize(table.starts.back());
    for (auto [line, count, group] : std::exchange(table.runs, {}))
      for (; count--; line = line->next()) table.lines[--table.starts[group]] = line;
    for (size_t group = first; reordering_width && group + 1 < table.starts.size(); ++group)
      std::sort(table.lines.begin() + table.starts[group],
                table.lines.begin() + table.starts[group + 1],
                [](const Line *a, const Line *b) { return a->key < b->key; });
  }
}

template <class Visit>
bool Lines::for_each_line(uint64_t source, uint64_t target, Visit &&visit) const {
  bool known = false;
  for (const Table &table : tables) {
    const uint32_t *group = table.groups.find(source);
    if (!group || *group >= table.indexed_groups) continue;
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
                             const float *logs) {
  bool listed = false;
  const bool known = for_each_line(source, target, [&](float *scores) {
    std::copy_n(logs, reordering.width, scores + reordering.offset);
    listed = true;
  });
  if (!(target == kAnyTarget ? any_pair || !known
        : any_pair           ? !listed
                             : !known && target == source))
    return;
  *reordering.spare.insert(pair_key(source, target)).first = reordering.spare_scores.size();
  std::copy_n(logs, reordering.width, std::back_inserter(reordering.spare_scores));
}

void Lines::find_orientations(uint64_t source, uint64_t target, float *scores) const {
  if (any_pair && reordering_width)
    for_each_line(source, target,
                  [&](const float *own) { std::copy_n(own, reordering_width, scores); });
  for (const Reordering &reordering : reorderings)
    for (uint64_t side : {target, kAnyTarget})
      if (const size_t *start = reordering.spare.find(pair_key(source, side)))
        std::copy_n(&reordering.spare_scores[*start], reordering.width, scores + reordering.offset);
}

}  // namespace moses_ext
