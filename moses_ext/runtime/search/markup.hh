// What an input line's tags ask of the phrase-based search (Koehn and Haddow 2009).
#pragma once

#include "runtime/model/model.hh"
#include "runtime/search/coverage.hh"

namespace moses_ext {

struct Help;

struct Markup {
  struct Phrase {
    int start, end;
    std::string target;
    double probability;
    std::vector<Word> words;
  };

  // Once entered, it is finished before anything else.
  struct Zone {
    int start, end;
    std::vector<int> walls;  // The words before each are translated before those after it.

    bool has_wall_between(int from, int to) const {
      const auto wall = std::upper_bound(walls.begin(), walls.end(), from);
      return wall != walls.end() && *wall < to;
    }
  };

  // A wall belongs to the smallest zone around it.
  void add_wall(int wall) {
    Zone *least = nullptr;
    for (Zone &zone : zones)
      if (zone.start < wall && wall < zone.end &&
          (!least || zone.end - zone.start <= least->end - least->start))
        least = &zone;
    if (least)
      least->walls.insert(std::upper_bound(least->walls.begin(), least->walls.end(), wall), wall);
  }

  // Whether a table's rule may translate a span.
  bool admits(const Rule &rule, int start, int end) const {
    if (filter && !filter(rule, start, end)) return false;
    const Phrase *previous = nullptr;
    for (const Phrase &phrase : phrases) {
      if (phrase.end <= start || end <= phrase.start) continue;
      if (exclusive || (constraint && (phrase.start < start || end < phrase.end))) return false;
      // As in Moses, only the first of a span's translations counts.
      const bool first =
          !previous || previous->start != phrase.start || previous->end != phrase.end;
      const Word *last = rule.words + rule.length;
      if (constraint && first &&
          std::search(rule.words, last, phrase.words.begin(), phrase.words.end()) == last)
        return false;
      previous = &phrase;
    }
    return true;
  }

  // Whether a span may come next. No phrase may end more than `reach` words after the first gap.
  bool allows(const Coverage &coverage, int start, int end, int reach) const {
    if (start == coverage.gap && !coverage.bits) return true;
    const auto next = std::lower_bound(ordered.begin(), ordered.end(), start);
    if (next != ordered.end() && *next < end && next != ordered.begin() && !coverage.has(next[-1]))
      return false;
    if (start != coverage.gap && zones[0].has_wall_between(coverage.gap, end)) return false;
    for (auto zone = zones.begin() + 1; zone != zones.end(); ++zone) {
      int open = 0, first_open = zone->end;
      coverage.for_each_gap(zone->end, [&](int from, int to) {
        if ((from = std::max(from, zone->start)) >= (to = std::min(to, zone->end))) return;
        open += to - from;
        first_open = std::min(first_open, from);
      });
      if (end <= zone->start || zone->end <= start) {
        if (open > 0 && open < zone->end - zone->start) return false;
      } else if (start != coverage.gap && zone->end - coverage.gap > reach) {
        return false;  // The zone could not be finished.
      } else if (first_open < start &&
                 (end > zone->end || zone->has_wall_between(first_open, end))) {
        return false;
      }
    }
    return true;
  }

  std::vector<Phrase> phrases;
  std::vector<Zone> zones;  // The first is the whole sentence.
  std::vector<std::pair<uint32_t, std::string>>
      entities;  // Each is written for the target of one source word.
  // For spans that overlap a phrase, tables offer nothing, or only what contains its translation.
  bool exclusive = false, constraint = false;
  std::vector<int> ordered;                            // These words are translated in their order.
  std::function<bool(const Rule &, int, int)> filter;  // A further test for `admits`.
  std::shared_ptr<const Help> help = nullptr;          // From past translations.
};

}  // namespace moses_ext
