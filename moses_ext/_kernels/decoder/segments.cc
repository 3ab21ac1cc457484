// From the text of a table to a segment of a packed file, and back.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <cstdio>
#include <numeric>

#include "common/block.hh"
#include "decoder/kernels.hh"
#include "decoder/part_writer.hh"
#include "runtime/base/factors.hh"
#include "runtime/base/tokens.hh"
#include "runtime/pack/line_reader.hh"
#include "runtime/pack/pack.hh"

namespace moses_ext {
namespace {

using Numbers = PartWriter::Numbers;

// A word that is more common than this pays for a code of its own for the next.
constexpr uint32_t kTellingCount = 128;

// Numbers words: gaps first, then by the bits of their counts, and then alphabetically.
class Numbering {
 public:
  void count(std::string_view word, bool gap = false) {
    Entry &entry = *entries_.insert(word_id(word), {word, 0, 0}).first;
    entry.count = gap ? kGap : std::max(entry.count, entry.count + 1);
  }

  void finish(PartWriter &out) {
    std::vector<Entry *> all;
    entries_.for_each([&](Entry &entry) { all.push_back(&entry); });
    std::sort(all.begin(), all.end(), [](const Entry *a, const Entry *b) {
      return std::pair(__builtin_clz(a->count), a->word) <
             std::pair(__builtin_clz(b->count), b->word);
    });
    std::vector<std::string_view> words;
    for (Entry *entry : all) {
      entry->number = size++;
      words.push_back(entry->word);
      gaps += entry->count == kGap;
      telling += entry->count >= kTellingCount;
    }
    out.vocabulary(words);
  }

  void numbers(std::string_view text, Numbers &found) const {
    found.clear();
    for (std::string_view word; !(word = next_token(text)).empty();)
      found.push_back(entries_.find(word_id(word))->number);
  }

  uint32_t size = 0, gaps = 0, telling = 0;

 private:
  static constexpr uint32_t kGap = UINT32_MAX;
  struct Entry {
    std::string_view word;
    uint32_t count, number;
  };
  FlatMap<Entry> entries_;
};

// Adjacent rows with one source side.
struct Run {
  std::string_view text, label;
  uint32_t first, count;
  Numbers words;
};

std::vector<Run> runs_of(const BlockText &block, bool hierarchical) {
  std::vector<Run> runs;
  for (uint32_t row = 0; row < block.rows; ++row) {
    std::string_view text = block.field(row, kSource);
    if (row > 0 && text == block.field(row - 1, kSource)) {
      ++runs.back().count;
      continue;
    }
    text = text.substr(0, text.find_last_not_of(" \t") + 1);
    const size_t end = hierarchical ? text.find_last_of(" \t") + 1 : text.size();
    runs.push_back({text.substr(0, end), text.substr(end), row, 1, {}});
  }
  return runs;
}

// Writes the trie, and leaves the runs in the order of its nodes.
void write_trie(std::vector<Run> &runs, uint32_t words, PartWriter &out) {
  struct Depth {
    Numbers children, keys, lines;
  };
  std::vector<Depth> depths{{{words}, {}, {0}}, {Numbers(words), Numbers(words), Numbers(words)}};
  std::stable_sort(runs.begin(), runs.end(),
                   [](const Run &a, const Run &b) { return a.words < b.words; });
  const Numbers none, *before = &none;
  for (const Run &run : runs) {
    const Numbers &own = run.words;
    const auto node = [&](size_t depth) {
      return depth == 1 ? own[0] : depths[depth].lines.size() - 1;
    };
    const size_t shared =
        std::mismatch(own.begin(), own.end(), before->begin(), before->end()).first - own.begin();
    depths.resize(std::max(depths.size(), own.size() + 1));
    for (size_t depth = std::max<size_t>(shared, 1); depth < own.size(); ++depth) {
      ++depths[depth].children[node(depth)];
      depths[depth + 1].children.push_back(0);
      depths[depth + 1].keys.push_back(own[depth]);
      depths[depth + 1].lines.push_back(0);
    }
    depths[own.size()].lines[node(own.size())] += run.count;
    before = &own;
  }
  std::stable_sort(runs.begin(), runs.end(),
                   [](const Run &a, const Run &b) { return a.words.size() < b.words.size(); });
  const auto joined = [&](Numbers Depth::*member) {
    Numbers all;
    for (const Depth &depth : depths)
      all.insert(all.end(), (depth.*member).begin(), (depth.*member).end());
    return all;
  };
  out.ranges(joined(&Depth::children));
  out.column(joined(&Depth::keys));
  out.ranges(joined(&Depth::lines));
}

uint32_t decimal_of(double probability) {
  char text[16];
  std::snprintf(text, sizeof(text), "%.3e", std::clamp(probability, 1e-50, 1e49));
  return (49 - std::atoi(text + 6)) * 9000 + 9999 - ((text[0] - '0') * 1000 + std::atoi(text + 2));
}

// Each is a column's levels, as falling probabilities, and the shifts of its context.
using ScoreCodes = std::vector<std::tuple<In<double>, uint32_t, uint32_t>>;

LineCode write_line_code(bool hierarchical, bool has_sparse, uint32_t telling,
                         const ScoreCodes &scores, PartWriter &out) {
  const size_t start = out.bytes.size();
  for (uint32_t value : {uint32_t(hierarchical), uint32_t(has_sparse), std::min(telling, kPlain),
                         uint32_t(scores.size())})
    out.number(value);
  for (const auto &[levels, near, far] : scores) {
    out.number(levels.size());
    for (uint32_t i = 0, before = 0; i < levels.size(); ++i) {
      const uint32_t decimal = decimal_of(levels.data()[i]);
      out.number(decimal - std::exchange(before, decimal));
    }
    out.number(near);
    out.number(far);
  }
  Reader written(std::string_view(out.bytes).substr(start));
  return LineCode(written);
}

nb::bytes pack_segment(const nb::bytes &text, In<uint32_t> fields, bool hierarchical,
                       In<uint32_t> codes, const ScoreCodes &scores) {
  const BlockText block(text, fields);
  require(codes.size() == block.rows * scores.size(), "each row needs its scores");
  PartWriter out;
  without_gil([&] {
    std::vector<Run> runs = runs_of(block, hierarchical);
    Numbering source, target;
    bool has_sparse = false;
    for (const Run &run : runs) {
      for (std::string_view rest = run.text, word; !(word = next_token(rest)).empty();)
        source.count(word, hierarchical && is_bracketed(word));
      if (hierarchical) target.count(run.label);
    }
    for (size_t row = 0; row < block.rows; ++row)
      for (Field field : {kTarget, kSparse})
        for (std::string_view rest = block.field(row, field), word;
             !(word = next_token(rest)).empty();)
          target.count(word), has_sparse |= field == kSparse;
    out.number(block.rows);
    source.finish(out);
    target.finish(out);
    out.number(source.gaps);
    for (Run &run : runs) source.numbers(run.text, run.words);
    write_trie(runs, source.size, out);

    std::vector<std::pair<const Run *, uint32_t>> rows;
    for (const Run &run : runs)
      for (uint32_t i = 0; i < run.count; ++i) rows.emplace_back(&run, run.first + i);
    const LineCode code = write_line_code(hierarchical, has_sparse, target.telling, scores, out);
    CodedLine line, given;
    out.blocks(
        block.rows, kBlockLines, code.contexts, [&](auto &encoder, uint32_t first, uint32_t end) {
          for (line.follow(nullptr); first < end; ++first) {
            const auto [run, row] = rows[first];
            given.source_length = run->words.size();
            if (hierarchical)
              target.numbers(run->label, given.target), given.source_label = given.target.at(0);
            target.numbers(block.field(row, kTarget), given.target);
            target.numbers(block.field(row, kSparse), given.sparse);
            given.links.clear();
            std::string_view links = block.field(row, kLinks);
            for (uint32_t f, e; parse_link(next_token(links), f, e);)
              if (f < given.source_length && e < given.target.size())
                given.links.push_back(e * given.source_length + f);
            given.scores.assign(codes.data() + row * scores.size(),
                                codes.data() + (row + 1) * scores.size());
            code.code_pair(encoder, line, given);
            for (size_t i = 0; i < scores.size(); ++i) code.code_score(encoder, i, line, given);
          }
        });
  });
  return to_bytes(out.bytes);
}

// A segment's lines as text.
class SegmentText {
 public:
  SegmentText(const Pack &pack, const nb::bytes &table, size_t number, const nb::bytes &delimiter)
      : segment_(pack.tables.at(std::string(view(table))).at(number)),
        parents_(segment_.children.size()) {
    for (uint32_t i = 0; i < segment_.source.size(); ++i)
      source_.push_back(segment_.source.word(i) + ' ');
    for (uint32_t i = 0; i < segment_.target.size(); ++i) {
      const std::string word = segment_.target.word(i);
      target_.push_back(word + ' ');
      surface_.push_back(std::string(first_factor(word, view(delimiter))) + ' ');
    }
    for (uint32_t node = 0; node < parents_.size(); ++node) {
      const auto [first, count] = segment_.children[node];
      check(!count || first >= node);
      std::fill_n(parents_.begin() + 1 + first, count, node);
    }
    for (size_t column = 0; column < segment_.code.width(); ++column) {
      std::vector<std::string> &own = scores_.emplace_back();
      char text[32];
      for (uint32_t decimal : segment_.code.decimals(column))
        own.emplace_back(text, std::snprintf(text, sizeof(text), "%.4g ", probability_of(decimal)));
    }
  }

  size_t nodes() const { return parents_.size(); }

  nb::list read(uint32_t node, uint32_t end,
                const std::vector<std::pair<size_t, bool>> &tables) const {
    require(node < end && end <= nodes(), "no such nodes");
    size_t width = 0;
    for (const auto &table : tables) width += table.first;
    check(width == scores_.size());
    std::vector<std::string> texts(tables.size());
    without_gil([&] {
      const auto [first, last] = std::pair(segment_.lines[node].first, segment_.lines[end - 1]);
      check(first <= last.first);
      std::string source;
      uint32_t left = 0;
      const Ranges::Range rows{first, last.first + last.count - first};
      LineReader().read(segment_, {rows}, [&](size_t, uint32_t, const CodedLine &line) {
        for (; !left; ++node)
          check(node < end), left = segment_.lines[node].count, source = left ? spelt(node) : "";
        --left;
        write(source, line, tables, texts);
      });
    });
    nb::list found;
    for (const std::string &text : texts) found.append(to_bytes(text));
    return found;
  }

 private:
  std::string spelt(uint32_t node) const {
    std::string text;
    for (; node; node = parents_[node])
      text.insert(0, source_.at(parents_[node] ? segment_.keys[node - 1] : node - 1));
    return text;
  }

  void write(const std::string &source, const CodedLine &line,
             const std::vector<std::pair<size_t, bool>> &tables,
             std::vector<std::string> &texts) const {
    for (size_t table = 0, column = 0; table < tables.size(); ++table) {
      const auto [width, by_source] = tables[table];
      std::string &out = texts[table] += source;
      if (segment_.code.hierarchical) out += target_.at(line.source_label);
      if (!by_source) out += "||| ";
      for (size_t i = 0; !by_source && i < line.target.size(); ++i)
        out += (table ? surface_ : target_).at(line.target[i]);
      out += "||| ";
      for (const size_t end = column + width; column < end; ++column)
        out += scores_[column][line.scores[column]];
      if (table == 0) {  // Moses' binarisers want the fields up to the counts, if only empty ones.
        write_links(line, out += "||| ");
        out.append(line.links.empty() ? "||| " : " ||| ")
            .append(segment_.code.has_sparse ? "||| " : "");
        for (uint32_t token : line.sparse) out += target_.at(token);
      }
      out.back() = '\n';
    }
  }

  const Segment &segment_;
  Numbers parents_;
  std::vector<std::string> source_, target_, surface_;
  std::vector<std::vector<std::string>> scores_;
};

}  // namespace

void bind_segments(nb::module_ &module) {
  module.attr("MAX_TOKENS") = kMaxTokens;
  module.def("pack_segment", pack_segment);
  nb::class_<SegmentText>(module, "SegmentText")
      .def(nb::init<const Pack &, const nb::bytes &, size_t, const nb::bytes &>(),
           nb::keep_alive<1, 2>())
      .def("__len__", &SegmentText::nodes)
      .def("read", &SegmentText::read);
}

}  // namespace moses_ext
