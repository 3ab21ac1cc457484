#include "runtime/pack/line_cache.hh"

#include "runtime/base/factors.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {

LineCache::LineCache(const Pack &pack, const Plan &plan)
    : lines_(plan, pack.resources), model_(lines_, plan) {
  for (const Table &table : lines_.tables) {
    uint64_t row = uint64_t(tables_.size()) << 32;
    std::vector<Source> &sources = tables_.emplace_back();
    if (!table.limit || !pack.tables.count(table.name)) continue;
    for (const Segment &segment : pack.tables.at(table.name)) {
      check(segment.code.hierarchical == plan.hierarchical &&
            segment.code.width() == table.width + lines_.reordering_width);
      sources.push_back({segment, row, {}, {}});
      row += segment.size;
    }
  }
}

void LineCache::fetch(const std::vector<std::string_view> &words) {
  tokens_ = words;
  if (lines_.hierarchical) tokens_.insert(tokens_.begin(), "<s>"), tokens_.push_back("</s>");
  for (table_ = 0; table_ < tables_.size(); ++table_) {
    const size_t reach =
        lines_.hierarchical ? std::min(lines_.tables[table_].max_span, tokens_.size()) : kMaxTokens;
    for (Source &source : tables_[table_]) {
      found_.clear();
      ranges_.clear();
      numbers_.clear();
      for (std::string_view token : tokens_) {
        const auto [number, is_new] = source.numbers.insert(word_id(token));
        if (is_new) *number = source.segment.source.number(token), bytes_ += 48;
        numbers_.push_back(*number);
      }
      visited_.clear();
      // From the end, so that whoever is first at a node and a place may go furthest from there.
      for (size_t start = tokens_.size(); start-- > 0;) {
        horizon_ = std::min(start + reach, tokens_.size());
        walk(source, 0, kEmptyPhrase, start);
      }
      if (!found_.empty()) add_found(source);
    }
  }
  lines_.index();
  model_.catch_up();
}

// Takes each symbol that can follow `node` at a place in the sentence. A gap's label is left to the
// parser.
void LineCache::walk(Source &source, uint32_t node, uint64_t key, size_t at) {
  if (at == horizon_) return;
  const Segment &segment = source.segment;
  const auto is_new = [&](uint32_t child, size_t end) {
    return !lines_.hierarchical || visited_.insert(mix(uint64_t(child) << 32 | end)).second;
  };
  const bool is_word = !lines_.hierarchical || !is_bracketed(tokens_[at]);
  if (const uint32_t child = is_word ? segment.child(node, numbers_[at]) : 0;
      child && is_new(child, at + 1))
    follow(source, child, extend_key(key, word_id(tokens_[at])), tokens_[at], at + 1);
  if (!lines_.hierarchical) return;
  const auto [first, count] = segment.children[node];
  for (uint32_t i = 0, gap; i < count && (gap = node ? segment.keys[first + i] : i) < segment.gaps;
       ++i) {
    if (!is_new(1 + first + i, at + 1)) continue;
    const std::string token = segment.source.word(gap);
    check(is_bracketed(token));
    size_t end = at + 1;
    do follow(source, 1 + first + i, extend_key(key, gap_symbol(token)), token, end);
    while (++end <= horizon_ && is_new(1 + first + i, end));
  }
}

void LineCache::follow(Source &source, uint32_t node, uint64_t key, std::string_view token,
                       size_t next) {
  const size_t before = path_.size();
  path_.append(token) += ' ';
  if (const uint32_t *group = lines_.tables[table_].groups.find(key); !group || *group == kNone)
    if (const Ranges::Range lines = source.segment.lines[node];
        lines.count && visited_.insert(mix(node)).second)
      found_.push_back({key, lines_.hierarchical ? path_ + "[X]" : path_}),
          ranges_.push_back(lines);
  walk(source, node, key, next);
  path_.resize(before);
}

void LineCache::add_found(Source &source) {
  Storage storage;
  Lines::Sources sources;
  size_t start = 0;
  reader_.read(source.segment, ranges_, [&](size_t range, uint32_t row, const CodedLine &line) {
    const auto &[key, text] = found_[range];
    const auto [first, count] = ranges_[range];
    add_line(source, text, row, line, storage);
    if (row + 1 < first + count) return;
    sources.emplace_back(text, finish_group(key, count, storage, start));
    start = storage.size();
  });
  bytes_ += storage.size() * sizeof(storage[0]);
  lines_.add(table_, std::move(storage), sources);
}

// The `count` lines from `start` on have one source side. Returns how many of them stay.
size_t LineCache::finish_group(uint64_t key, size_t count, Storage &storage, size_t start) {
  if (lines_.any_pair) {  // Markup can ask for the reordering scores of any line.
    const float *scores =
        reinterpret_cast<Line &>(storage[start]).scores() + lines_.tables[table_].width;
    for (Reordering &own : lines_.reorderings)
      if (own.by_source) lines_.add_orientations(own, key, kAnyTarget, scores + own.offset);
  } else {
    count = model_.trim(table_, storage, start, count);
  }
  bytes_ += 128 + count * (sizeof(Rule) + sizeof(Line *));
  return count;
}

void LineCache::add_line(Source &source, std::string_view text, uint32_t row, const CodedLine &line,
                         Storage &storage) {
  auto &[target, pair, sparse] = texts_;
  for (std::string &own : texts_) own.clear();
  target_.clear();
  for (uint32_t number : line.target) target_.push_back(spell(source, number, target));
  if (lines_.hierarchical) number_gaps(text, line);
  if (lines_.keeps_links) write_links(line, pair);
  if (!lines_.features.empty()) pair.append("\n").append(text);
  if (lines_.further_factors) lines_.split_factors(target, pair);
  const LineCode &code = source.segment.code;
  for (size_t i = 0; code.has_sparse && i < line.sparse.size(); ++i)
    spell(source, line.sparse[i], sparse);
  check(bad_sparse_feature(sparse).empty());
  float *scores = Line::append(storage, source.first_row + row, target_.data(), target_.size(),
                               {target, pair, sparse}, code.width())
                      .scores();
  for (size_t i = 0; i < code.width(); ++i) scores[i] = code.levels(i)[line.scores[i]];
}

// Takes the left-hand side off a rule's target, and pairs its gaps: by the links, or else in order.
void LineCache::number_gaps(std::string_view source, const CodedLine &line) {
  check(!target_.empty());
  target_.pop_back();
  uint8_t numbers[kMaxTokens] = {};
  uint64_t gaps = 0, placed = 0, seen = 0;
  for (uint32_t f = 0; f < line.source_length; ++f)
    if (is_bracketed(next_token(source))) check((numbers[f] = ++gaps) <= kMaxGaps);
  std::string_view text = texts_[Line::kTargetText];
  for (Word &symbol : target_)
    if (is_bracketed(next_token(text)))
      check(++placed <= gaps), symbol = line.links.empty() ? placed : 0;
  for (uint32_t cell : line.links)
    if (const uint32_t f = cell % line.source_length, e = cell / line.source_length;
        e < target_.size())
      if (numbers[f] && is_gap(target_[e])) target_[e] = numbers[f];
  for (Word symbol : target_) seen |= is_gap(symbol) ? uint64_t(1) << symbol : 0;
  check(placed == gaps && seen == ((uint64_t(1) << gaps) - 1) << 1);
  check(next_token(source) == "[X]" && next_token(source).empty());
}

// Appends a target word and a space.
Word LineCache::spell(Source &source, uint32_t number, std::string &out) {
  const auto [known, is_new] = source.words.insert(salted(0, number + 1));
  if (is_new) {
    const std::string word = source.segment.target.word(number);
    const std::string_view delimiter = lines_.factor_delimiter;
    *known = {word_id(lines_.further_factors ? first_factor(word, delimiter) : word),
              uint32_t(spellings_.size()), uint32_t(word.size() + 1)};
    spellings_.append(word) += ' ';
    bytes_ += 72 + word.size();
  }
  out.append(spellings_, known->start, known->size);
  return known->id;
}

}  // namespace moses_ext
