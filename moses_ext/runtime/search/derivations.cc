#include "runtime/search/derivations.hh"

#include "runtime/base/tokens.hh"
#include "runtime/search/minimum_risk.hh"

namespace moses_ext {

void Derivations::list(size_t count, bool distinct) {
  kbest_.reset(*forest_, distinct,
               std::min<uint64_t>(uint64_t(count) * plan_.nbest_factor, SIZE_MAX));
}

bool Derivations::read(size_t rank) {
  const KBest::Derivation *found =
      forest_->goal == kNone ? nullptr : kbest_.find(forest_->goal, rank);
  if (found) read(KBest::Derivation(*found));
  return found;
}

bool Derivations::read_chosen() {
  list(std::max<size_t>(plan_.mbr_size, 1), plan_.mbr_size > 0);
  if (!plan_.mbr_size || forest_->goal == kNone) return read(0);
  MinimumRisk candidates;
  for (size_t rank = 0; rank < plan_.mbr_size && read(rank); ++rank)
    candidates.add(words, double(plan_.mbr_scale) * score);
  return read(candidates.choice());
}

void Derivations::write_word(size_t place, std::string &out) const {
  const auto &[token, unknown] = tokens[place];
  unknown ? out.append(plan_.unknown_marks[0]).append(token).append(plan_.unknown_marks[1])
          : out.append(token);
}

void Derivations::read(const KBest::Derivation &derivation) {
  score = derivation.score;
  uses.clear();
  words.clear();
  tokens.clear();
  links.clear();
  read_edge(derivation);
  if (model_.hierarchical) std::sort(links.begin(), links.end());
  for (size_t i = 0; markup_ && i < markup_->entities.size(); ++i)
    for (const auto &[source, target] : links)
      if (source == markup_->entities[i].first) tokens[target].first = markup_->entities[i].second;
}

void Derivations::read_edge(const KBest::Derivation &derivation) {
  const Forest::Edge &edge = forest_->edges[derivation.edge];
  if (edge.arity > 0 && !(model_.hierarchical && edge.rule)) read_edge(kbest_.tail(derivation, 0));
  if (!edge.rule) return;
  Use use{&edge, &edge.rule->line(), words.size(), 0};
  std::string_view text = use.line->text(Line::kTargetText);
  std::vector<uint32_t> target_places;
  for (size_t i = 0; i < edge.rule->length; ++i) {
    const Word symbol = edge.rule->words[i];
    const std::string_view token = next_token(text);
    if (model_.lines.keeps_links) target_places.push_back(is_gap(symbol) ? kNone : words.size());
    if (is_gap(symbol)) {
      read_edge(kbest_.tail(derivation, symbol - 1));
    } else {
      words.push_back(symbol);
      tokens.emplace_back(token, edge.rule->table == kCopied);
    }
  }
  use.target_end = words.size();
  uses.push_back(use);
  if (model_.lines.keeps_links) read_links(use, target_places);
}

// Turns the links between a rule's words into links between the sentences' words.
void Derivations::read_links(const Use &use, const std::vector<uint32_t> &target_places) {
  const Forest::Edge &edge = *use.edge;
  std::vector<uint32_t> source_places;
  for (size_t place = edge.start, gap = 0; place < edge.end;) {
    const bool gaps_left = model_.hierarchical && gap < edge.arity;
    const Forest::Edge *inner =
        gaps_left ? &forest_->edges[forest_->tails[edge.tails + gap]] : nullptr;
    if (inner && inner->start == place) {
      source_places.push_back(kNone);
      place = inner->end;
      ++gap;
    } else {
      source_places.push_back(place++);
    }
  }
  const size_t first = links.size();
  std::string_view text = use.line->links();
  for (uint32_t f, e; parse_link(next_token(text), f, e);)
    if (f < source_places.size() && e < target_places.size() && source_places[f] != kNone &&
        target_places[e] != kNone)
      links.emplace_back(source_places[f], target_places[e]);
  std::sort(links.begin() + first, links.end());
}

}  // namespace moses_ext
