#include "decoder/writer.hh"

#include <charconv>
#include <cstdio>

namespace moses_ext {
namespace {

void write_integer(size_t number, std::string &out) {
  char digits[20];
  out.append(digits, std::to_chars(digits, std::end(digits), number).ptr - digits);
}

// Six significant digits, like printf's %g, which would take longer than the search.
void write_number(double value, std::string &out) {
  if (value < 0) out += '-';
  value = std::abs(value);
  if (value < 1e6 && value == size_t(value)) return write_integer(value, out);
  char text[32], *end = std::end(text), *first = end;
  if (!(value >= 1e-4 && value < 1e5)) {
    out.append(text, std::snprintf(text, sizeof(text), "%g", value));
    return;
  }
  int decimals = 0;
  for (; value < 1e5; value *= 10) ++decimals;
  uint32_t digits = value + 0.5;
  for (; decimals > 0 && digits % 10 == 0; digits /= 10) --decimals;
  for (; digits > 0 || decimals >= 0; digits /= 10) {
    *--first = '0' + digits % 10;
    if (--decimals == 0) *--first = '.';
  }
  out.append(first, end - first);
}

// Moses' ranges include their last position, and name it only if it is not the first.
void write_range(size_t start, size_t end, std::string &out) {
  write_integer(start, out);
  if (end > start + 1) write_integer(end - 1, out += '-');
}

}  // namespace

void Writer::write(size_t sentence, Output &output) {
  auto &[best, nbest, rules, links, unknown_words, uses] = output;
  const bool by_risk = found_.plan().mbr_size;
  if (by_risk && found_.read_chosen()) write_best(sentence, output);
  const size_t size = std::max<size_t>(format_.nbest_size, 1);
  found_.list(size, format_.distinct);
  for (size_t rank = 0; rank < size && found_.read(rank); ++rank) {
    if (rank == 0 && !by_risk) write_best(sentence, output);
    if (format_.rows_only) {
      for (const Use &use : found_.uses)
        if (use.line->row != kNoRow)
          uses.insert(uses.end(), {int64_t(sentence), int64_t(rank + 1), int64_t(use.line->row)});
      continue;
    }
    if (format_.nbest_size == 0) break;
    write_integer(sentence, nbest);
    write_text(nbest += " ||| ");
    write_features(nbest += model_.hierarchical ? " ||| " : " |||");
    write_number(found_.score, nbest += " ||| ");
    if (format_.segmentation_in_nbest) write_segmentation(nbest += " |||");
    if (format_.links_in_nbest) write_links(nbest += " ||| ");
    nbest += '\n';
  }
  for (std::string_view word : found_.forest().unknown_words) unknown_words.append(word) += ' ';
  for (std::string *lines : {&best, &links, &unknown_words}) *lines += '\n';
}

void Writer::write_best(size_t sentence, Output &output) const {
  write_text(output.best);
  if (model_.hierarchical && found_.tokens.size() > 2)
    output.best.pop_back();  // Only here is there no last space.
  if (format_.links_in_best) write_links(output.best += "||| ");
  if (format_.rules_of_best) write_rules(sentence, output.rules);
  write_links(output.links);
}

void Writer::add_up_features() {
  if (!scorers_) scorers_.emplace(model_, false);
  values_.dense.assign(model_.weights.size(), 0);
  values_.sparse.clear();
  states_.resize(found_.uses.size() * scorers_->size());
  Values values(values_);
  Coverage coverage{0, 0};
  ScorerState *states = states_.data();
  const Forest::Edge *previous = nullptr;
  for (const Use &use : found_.uses) {
    const Forest::Edge &edge = *use.edge;
    model_.score_alone(*edge.rule, values);
    if (model_.hierarchical) continue;
    const Extension added{*edge.rule,
                          previous ? previous->rule : nullptr,
                          coverage,
                          previous ? previous->start : -1,
                          previous ? previous->end : 0,
                          edge.start,
                          edge.end,
                          &use == &found_.uses.back()};
    scorers_->extend(added, previous ? states - scorers_->size() : nullptr, states, values);
    states += scorers_->size();
    coverage = coverage.with(edge.start, edge.end);
    previous = &edge;
  }
  std::sort(values_.sparse.begin(), values_.sparse.end(), [](const auto &a, const auto &b) {
    return std::tie(a.owner, a.name, a.value) < std::tie(b.owner, b.name, b.value);
  });
  // A chart's translation has its own sentence marks. Moses leaves out </s> after an empty phrase.
  const bool marked = model_.hierarchical;
  const bool add_end = !marked && previous && previous->rule->length > 0;
  for (size_t i = 0; i < model_.lines.language_models.size(); ++i) {
    const LanguageModel &model = *model_.lines.language_models[i];
    State state = marked ? kNoContext : model.begin();
    for (size_t k = 0; k < found_.words.size() + add_end; ++k) {
      const Step step = model.step(state, k < found_.words.size() ? found_.words[k] : kEnd);
      if (!marked || k > 0 || found_.words[k] != kBegin)
        values_.dense[kFirstLanguageModel + i] += kLn10 * step.score;
      state = step.next;
    }
  }
}

void Writer::write_text(std::string &out) const {
  if (model_.hierarchical) {
    for (size_t i = 1; i + 1 < found_.tokens.size(); ++i) found_.write_word(i, out), out += ' ';
    return;
  }
  for (const Use &use : found_.uses) {
    for (size_t i = use.target_start; i < use.target_end; ++i)
      found_.write_word(i, out), out += ' ';
    if (!format_.spans_in_text || use.target_start == use.target_end) continue;
    write_integer(use.edge->start, out += '|');
    write_integer(use.edge->end - 1, out += '-');
    out += "| ";
  }
}

void Writer::write_features(std::string &out) {
  add_up_features();
  for (const ShownFeature &feature : format_.features) {
    if (!feature.columns.empty()) ((out += ' ') += feature.name) += '=';
    for (size_t column : feature.columns) write_number(values_.dense[column], out += ' ');
    if (feature.owner >= 0) write_sparse(feature, out);
  }
}

void Writer::write_sparse(const ShownFeature &feature, std::string &out) const {
  for (auto next = values_.sparse.begin(), end = values_.sparse.end(); next != end;) {
    const Values::Sparse &first = *next;
    double sum = 0;
    for (; next != end && next->owner == first.owner && next->name == first.name; ++next)
      sum += next->value;
    if (first.owner == size_t(feature.owner))
      write_number(
          sum, out.append(" ").append(feature.name).append("_").append(first.name).append("= "));
  }
}

void Writer::write_segmentation(std::string &out) const {
  for (const Use &use : found_.uses) {
    write_range(use.edge->start, use.edge->end, out += ' ');
    write_range(use.target_start, use.target_end, out += '=');
  }
}

void Writer::write_rules(size_t sentence, std::string &out) const {
  for (const auto &[edge, line, target_start, target_end] : found_.uses) {
    for (size_t number : {sentence, size_t(edge->start), size_t(edge->end)})
      write_integer(number, out += ' ');
    write_number(edge->rule->estimate, out += ' ');
    out.append("|||").append(line->links()).append("|||").append(line->text(Line::kTargetText));
    out += edge->rule->table == kCopied ? " [X]\n" : "\n";
  }
}

void Writer::write_links(std::string &out) const {
  for (const auto &[source, target] : found_.links) {
    write_integer(source, out);
    write_integer(target, out += '-');
    out += ' ';
  }
}

}  // namespace moses_ext
