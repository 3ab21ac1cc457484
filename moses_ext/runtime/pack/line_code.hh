// How a line of a table is coded, for the reader and the writer alike.
#pragma once

#include "runtime/base/tokens.hh"
#include "runtime/model/lines.hh"
#include "runtime/pack/code.hh"

namespace moses_ext {

constexpr uint32_t kMaxTokens = 1000;  // A field has fewer.
constexpr uint32_t kBlockLines = 8;

// Probabilities with four digits are numbered from 9.999e49 down to 1.000e-50.
constexpr uint32_t kDecimals = 100 * 9000;
inline double probability_of(uint32_t decimal) {
  double value = 0;  // Read as a text table's would be, to the last bit.
  parse_number(
      std::to_string(9999 - decimal % 9000) + 'e' + std::to_string(46 - int(decimal / 9000)),
      value);
  return value;
}

// All but its source words, which the trie has. Words are numbers in the target vocabulary.
struct CodedLine {
  uint32_t source_length = 0;
  uint32_t source_label = 0;  // Of a rule. That of its target side is its last word there.
  std::vector<uint32_t> target;
  std::vector<uint32_t>
      links;  // Each is its target place times the source's length, plus its source place.
  std::vector<uint32_t> sparse;  // The tokens of the sparse features.
  std::vector<uint32_t>
      scores;  // Their levels; the table's own, and then those of the reordering models.

  // Takes what its code depends on from the line before. The first of a block has none.
  void follow(const CodedLine *before) {
    source_length = before ? before->source_length : 0;
    if (before) target = before->target;
    else target.clear();
  }
};

class LineCode {
 public:
  explicit LineCode(Reader &in)
      : hierarchical(in.flag()), has_sparse(in.flag()), telling_(in.number(kPlain)) {
    uint64_t next = kWord + 1 + telling_;
    for (uint32_t left = in.length(); left--;) {
      Score score{};
      for (uint32_t levels = in.length(), decimal = 0; levels--;) {
        score.decimals.push_back(decimal += in.number(kDecimals - 1 - decimal));
        score.levels.push_back(floored_log(probability_of(decimal)));
      }
      for (uint32_t &shift : score.shifts) shift = in.number(31);
      score.first_context = next;
      const auto spread = [&](size_t back) {
        return back < scores_.size()
                   ? (scores_.rbegin()[back].levels.size() >> score.shifts[back]) + 1
                   : 1;
      };
      score.stride = spread(1);
      check((next += uint64_t(spread(0)) * spread(1)) <= kMaxContexts);
      scores_.push_back(std::move(score));
    }
    contexts = next;
  }

  size_t width() const { return scores_.size(); }
  const std::vector<uint32_t> &decimals(size_t column) const { return scores_[column].decimals; }
  const std::vector<float> &levels(size_t column) const { return scores_[column].levels; }

  // Turns `line` into the next one, which for an encoder is `given`, but for its scores.
  template <class Coder>
  void code_pair(Coder &code, CodedLine &line, const CodedLine &given) const {
    line.source_length = code(kSourceLength + std::min(line.source_length, 15u),
                              [&] { return given.source_length; });
    check(line.source_length < kMaxTokens);
    if (hierarchical) line.source_label = code(kLabel, [&] { return given.source_label; });
    code_target(code, line, given.target);
    code_links(code, line, given.links);
    if (has_sparse) {
      line.sparse.resize(checked(code(kSparseLength, [&] { return given.sparse.size(); })));
      for (uint32_t i = 0; i < line.sparse.size(); ++i)
        line.sparse[i] = code(kSparse + i % 2, [&] { return given.sparse[i]; });
    }
    line.scores.resize(scores_.size());
  }

  // The scores follow the pair, column by column.
  template <class Coder>
  void code_score(Coder &code, size_t column, CodedLine &line, const CodedLine &given) const {
    line.scores[column] = code(score_context(column, line), [&] { return given.scores[column]; });
    check(line.scores[column] < scores_[column].levels.size());
  }

  uint32_t score_context(size_t column, const CodedLine &line) const {
    const Score &own = scores_[column];
    const auto back = [&](size_t steps) {
      return column > steps ? line.scores[column - 1 - steps] >> own.shifts[steps] : 0;
    };
    return own.first_context + back(0) * own.stride + back(1);
  }

  const bool hierarchical, has_sparse;
  uint32_t contexts;

 private:
  // The first context of each kind of number. The words' follow, and then the scores'.
  static constexpr uint32_t kSourceLength = 0, kTargetLength = 16, kKept = 32, kLink = 96,
                            kLabel = 352, kSparseLength = 353, kSparse = 354, kFirstWord = 356,
                            kWord = 357;

  // Its context is the two scores before it, each without its `shifts` lowest bits.
  struct Score {
    std::vector<uint32_t> decimals;
    std::vector<float> levels;  // Their logarithms.
    uint32_t first_context, shifts[2], stride;
  };

  static uint32_t checked(uint32_t length) { return check(length < kMaxTokens), length; }

  // It keeps what it can of the line before. Each of the commonest words is the context of the
  // next.
  template <class Coder>
  void code_target(Coder &code, CodedLine &line, const std::vector<uint32_t> &given) const {
    std::vector<uint32_t> &words = line.target;
    const uint32_t length = checked(
        code(kTargetLength + std::min(line.source_length, 15u), [&] { return given.size(); }));
    const uint32_t earlier = words.size();
    uint32_t i = code(kKept + 8 * std::min(earlier, 7u) + std::min(length, 7u), [&] {
      return std::mismatch(words.begin(), words.end(), given.begin(), given.end()).first -
             words.begin();
    });
    for (words.resize(length); i < length; ++i)
      words[i] = code(i == 0 ? kFirstWord : kWord + std::min(words[i - 1], telling_),
                      [&] { return given[i]; });
  }

  // Each is a step from the one before, given how much of the two sides is left. 0 ends them.
  template <class Coder>
  void code_links(Coder &code, CodedLine &line, const std::vector<uint32_t> &given) const {
    const uint32_t columns = line.source_length, rows = line.target.size();
    std::vector<uint32_t> &links = line.links;
    links.clear();
    for (uint32_t cell = 0, right = columns, below = rows; columns;) {
      const uint32_t context = (std::min(columns - 1, 7u) * 2 + links.empty()) * 16 +
                               std::min(right, 3u) * 4 + std::min(below, 3u);
      const uint32_t step = code(kLink + context, [&] {
        const size_t i = links.size();
        return i == given.size()  ? 0
               : given[i] >= cell ? 2 * (given[i] - cell) + 1
                                  : 2 * (cell - given[i]);
      });
      if (!step) break;
      cell += step % 2 ? step / 2 : -(step / 2);
      check(cell < columns * rows && links.size() < kMaxTokens);
      links.push_back(cell);
      right = columns - 1 - cell % columns;
      below = rows - 1 - cell / columns;
    }
  }

  const uint32_t telling_;  // How many words have a context of their own.
  std::vector<Score> scores_;
};

}  // namespace moses_ext
