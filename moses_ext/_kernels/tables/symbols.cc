// Turning phrases, rule sides and sentences into ids, and ids into keys.
#include <algorithm>

#include "common/block.hh"
#include "runtime/base/factors.hh"
#include "runtime/base/keys.hh"
#include "runtime/base/tokens.hh"
#include "tables/kernels.hh"

namespace moses_ext {
namespace {

struct Symbols {
  std::string_view delimiter;  // If there is one, only a word's first factor counts.
  std::vector<uint64_t> ids;
  std::vector<int64_t> offsets{0};

  size_t open_length() const { return ids.size() - offsets.back(); }
  uint64_t &open_at(size_t position) { return ids[offsets.back() + position]; }
  void close() { offsets.push_back(ids.size()); }
  void add_word(std::string_view word) {
    ids.push_back(word_id(delimiter.empty() ? word : first_factor(word, delimiter)));
  }
  void add_words(std::string_view text) {
    for (std::string_view word; !(word = next_token(text)).empty();) add_word(word);
  }
  nb::tuple release() {
    return nb::make_tuple(to_numpy(std::move(ids)), to_numpy(std::move(offsets)));
  }
};

constexpr uint64_t kUnlinkedGap = 0;

// Adds one side of a Moses rule, without its left-hand side. Returns the number of gaps.
uint64_t add_moses_side(std::string_view text, size_t row, bool number_gaps, Symbols &side) {
  uint64_t gaps = 0;
  std::string_view token = next_token(text);
  for (std::string_view next; !(next = next_token(text)).empty(); token = next) {
    if (!is_bracketed(token)) {
      side.add_word(token);
    } else if (++gaps > kMaxGaps) {
      throw BadRow{row, "gaps", std::string(token)};
    } else {
      side.ids.push_back(number_gaps ? gaps : kUnlinkedGap);
    }
  }
  if (!is_bracketed(token)) throw BadRow{row, "label", std::string(token)};
  return gaps;
}

// Each source gap must stand exactly once in the target.
void check_gaps(const Symbols &target, uint64_t gaps, size_t row, std::string_view shown) {
  uint64_t seen = 0, count = 0;
  for (size_t i = target.offsets.back(); i < target.ids.size(); ++i) {
    if (!is_gap(target.ids[i])) continue;
    seen |= uint64_t(1) << target.ids[i];
    ++count;
  }
  if (count != gaps || seen != ((uint64_t(1) << gaps) - 1) << 1)
    throw BadRow{row, "gaps", std::string(shown)};
}

void add_moses_rule(const BlockText &block, size_t row, Symbols &source, Symbols &target) {
  const uint64_t gaps = add_moses_side(block.field(row, kSource), row, true, source);
  std::string_view links = block.field(row, kLinks);
  // Links are what pairs the gaps. A line stripped of them can still be counted in a corpus.
  const bool in_order = std::all_of(links.begin(), links.end(), is_blank);
  if (add_moses_side(block.field(row, kTarget), row, in_order, target) + gaps == 0) return;
  for (std::string_view link; !(link = next_token(links)).empty();) {
    uint32_t f, e;
    if (!parse_link(link, f, e) || f >= source.open_length() || e >= target.open_length())
      throw BadRow{row, "link", std::string(link)};
    if (is_gap(source.open_at(f)) && is_gap(target.open_at(e)))
      target.open_at(e) = source.open_at(f);
  }
  check_gaps(target, gaps, row, block.field(row, kTarget));
}

void add_cdec_rule(const BlockText &block, size_t row, Symbols &source, Symbols &target) {
  uint64_t gaps = 0;
  std::string_view text = block.field(row, kSource);
  for (std::string_view token; !(token = next_token(text)).empty();) {
    if (is_bracketed(token) && gaps == kMaxGaps) throw BadRow{row, "gaps", std::string(token)};
    source.ids.push_back(is_bracketed(token) ? ++gaps : word_id(token));
  }
  text = block.field(row, kTarget);
  for (std::string_view token; !(token = next_token(text)).empty();) {
    // "[2]" and "[X,2]" are gaps; a plain "[X]" is a word on this side.
    const size_t comma = token.rfind(','), start = comma == token.npos ? 1 : comma + 1;
    uint32_t number;
    if (is_bracketed(token) && parse_index(token.substr(start, token.size() - 1 - start), number))
      target.ids.push_back(number <= gaps ? number : kUnlinkedGap);
    else target.ids.push_back(word_id(token));
  }
  check_gaps(target, gaps, row, block.field(row, kTarget));
}

nb::tuple parse_sides(const nb::bytes &text, In<uint32_t> fields, int syntax,
                      const nb::bytes &delimiter) {
  const BlockText block(text, fields);
  Symbols source, target;
  target.delimiter = view(delimiter);
  without_gil([&] {
    for (Symbols *side : {&source, &target}) {
      side->ids.reserve(block.rows * 6);
      side->offsets.reserve(block.rows + 1);
    }
    for (size_t row = 0; row < block.rows; ++row) {
      if (Syntax(syntax) == Syntax::kRules) {
        add_moses_rule(block, row, source, target);
      } else if (Syntax(syntax) == Syntax::kCdec) {
        add_cdec_rule(block, row, source, target);
      } else {
        source.add_words(block.field(row, kSource));
        target.add_words(block.field(row, kTarget));
      }
      source.close();
      target.close();
    }
  });
  return nb::make_tuple(source.release(), target.release());
}

nb::tuple parse_sentences(const nb::bytes &bytes) {
  const std::string_view text = view(bytes);
  Symbols sentences;
  without_gil([&] {
    for (size_t start = 0, end; (end = text.find('\n', start)) != text.npos; start = end + 1) {
      sentences.add_words(text.substr(start, end - start));
      sentences.close();
    }
  });
  return sentences.release();
}

nb::object phrase_keys(In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList phrases(ids, offsets);
  std::vector<uint64_t> keys(phrases.size);
  without_gil([&] {
    for (size_t i = 0; i < phrases.size; ++i)
      keys[i] = phrase_key(phrases.begin(i), phrases.end(i));
  });
  return to_numpy(std::move(keys));
}

nb::object pair_keys(In<uint64_t> source, In<uint64_t> target) {
  require(source.size() == target.size(), "the sides must have one key for each pair");
  std::vector<uint64_t> keys(source.size());
  std::transform(source.data(), source.data() + source.size(), target.data(), keys.begin(),
                 pair_key);
  return to_numpy(std::move(keys));
}

}  // namespace

void bind_symbols(nb::module_ &module) {
  module.attr("MAX_GAPS") = kMaxGaps;
  module.def("parse_sides", parse_sides, nb::arg(), nb::arg(), nb::arg(),
             nb::arg() = nb::bytes(""));
  module.def("parse_sentences", parse_sentences);
  module.def("phrase_keys", phrase_keys);
  module.def("pair_keys", pair_keys);
}

}  // namespace moses_ext
