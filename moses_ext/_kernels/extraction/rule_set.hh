// The distinct rules of one sentence pair, as text, in order of first appearance.
#pragma once

#include "extraction/sentence.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {

// Swaps the sides of links, each of which ends in a space.
inline Text &write_mirrored(std::string_view links, Text &out) {
  for (size_t at = 0, dash, end; at < links.size(); at = end + 1) {
    for (dash = at + 1; links[dash] != '-';) ++dash;
    for (end = dash + 2; links[end] != ' ';) ++end;
    for (size_t i = dash + 1; i < end; ++i) out << links[i];
    out << '-';
    for (size_t i = at; i < dash; ++i) out << links[i];
    out << ' ';
  }
  return out;
}

class RuleSet {
 public:
  // The index of the rule that `holes`, given in target order, leave of `parent`.
  size_t add(const SentenceReader &pair, const Box &parent, const std::vector<Box> &holes) {
    Rule rule;
    rule.source = text_.size();
    write_side(pair.source, parent, holes, &Box::source, source_symbol_);
    rule.target = text_.size();
    write_side(pair.target, parent, holes, &Box::target, target_symbol_);
    rule.links = text_.size();
    write_links(pair, parent, holes);
    rule.end = text_.size();
    return intern(rule);
  }

  // Single precision, so that sums round as Moses' do.
  void count(size_t rule, float share) { rules_[rule].count += share; }
  size_t bytes() const { return text_.size(); }

  // Writes the lines of Moses' two extract files, and empties the set. Either may be null.
  void flush(Text *direct, Text *inverse) {
    float formatted = -1;
    for (const Rule &rule : rules_) {
      if (rule.count != formatted) {  // The rules of one parent mostly have the same count.
        formatted = rule.count;
        count_.truncate(0);
        count_ << formatted;
      }
      const std::string_view source = text_.slice(rule.source, rule.target);
      const std::string_view target = text_.slice(rule.target, rule.links);
      const std::string_view links = text_.slice(rule.links, rule.end);
      if (direct) *direct << source << target << links << "||| " << count_.all() << " ||| \n";
      if (inverse)
        write_mirrored(links, *inverse << target << source) << "||| " << count_.all() << '\n';
    }
    rules_.clear();
    text_.truncate(0);
    slots_.assign(kFewestSlots, 0);
  }

 private:
  static constexpr size_t kFewestSlots = 2048;

  struct Rule {
    size_t source, target, links, end;  // Offsets in `text_`.
    uint64_t hash = 0;
    float count = 0;
  };

  // Also notes, for each word of the parent that remains or starts a hole, its place in the rule.
  void write_side(const Words &words, const Box &parent, const std::vector<Box> &holes,
                  Span Box::*side, std::vector<int> &symbol_of) {
    symbol_of.resize(words.size());
    const int end = (parent.*side).end;
    for (int at = (parent.*side).begin, symbol = 0; at < end;) {
      Span next{end, end};
      for (const Box &hole : holes)
        if (at <= (hole.*side).begin && (hole.*side).begin < next.begin) next = hole.*side;
      if (at < next.begin) text_ << words.text({at, next.begin}) << ' ';
      while (at < next.begin) symbol_of[at++] = symbol++;
      if (at == end) break;
      text_ << "[X][X] ";
      symbol_of[at] = symbol++;
      at = next.end;
    }
    text_ << "[X] ||| ";
  }

  void write_links(const SentenceReader &pair, const Box &parent, const std::vector<Box> &holes) {
    const auto write = [&](int f, int e) {
      text_ << source_symbol_[f] << '-' << target_symbol_[e] << ' ';
    };
    auto hole = holes.begin();
    for (int e = parent.target.begin; e < parent.target.end; ++e) {
      if (hole != holes.end() && e == hole->target.begin) {
        e = hole++->target.end - 1;
      } else {
        for (int f : pair.sources_of[e]) write(f, e);
      }
    }
    for (const Box &gap : holes) write(gap.source.begin, gap.target.begin);
  }

  std::string_view key(const Rule &rule) const { return text_.slice(rule.source, rule.end); }

  uint32_t &slot_of(const Rule &rule) {
    for (size_t at = rule.hash;; ++at) {
      uint32_t &slot = slots_[at & (slots_.size() - 1)];
      if (!slot || (rules_[slot - 1].hash == rule.hash && key(rules_[slot - 1]) == key(rule)))
        return slot;
    }
  }

  size_t intern(Rule rule) {
    if (2 * rules_.size() >= slots_.size()) {
      slots_.assign(4 * slots_.size(), 0);
      for (size_t i = 0; i < rules_.size(); ++i) slot_of(rules_[i]) = i + 1;
    }
    rule.hash = word_id(key(rule));
    uint32_t &slot = slot_of(rule);
    if (slot) {
      text_.truncate(rule.source);
    } else {
      rules_.push_back(rule);
      slot = rules_.size();
    }
    return slot - 1;
  }

  Text text_, count_;
  std::vector<Rule> rules_;
  std::vector<uint32_t> slots_ = std::vector<uint32_t>(kFewestSlots);  // A rule's index + 1, or 0.
  std::vector<int> source_symbol_, target_symbol_;
};

}  // namespace moses_ext
