// Searching every segment for one query: by overlap, and by edit distance.
//
// As in Koehn and Senellart (2010), few examples get as far as the edit distance. The words that
// an example shares with the query bound its score, and so does their longest common subsequence.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "retrieval/counters.hh"
#include "retrieval/cover.hh"
#include "retrieval/kernels.hh"
#include "retrieval/shortlist.hh"
#include "runtime/base/keys.hh"
#include "runtime/base/tokens.hh"

namespace moses_ext {
namespace {

using Segments = std::vector<const Segment *>;

// What it costs to edit a word; and to edit a mark, or to change only a token's form.
constexpr uint32_t kWord = 10, kSlight = 1;
// Looking at so many examples is quicker than looking up more terms.
constexpr size_t kRareEnough = 100;

struct Token {
  // Equal tokens of the query have one kind, from 1 on. Tokens that it lacks have 0.
  uint32_t kind, cost;
  std::string_view form;
};

class Query {
 public:
  Query(std::string text, std::string tokens, std::string forms, const Marks &marks)
      : text_(std::move(text)),
        analysed_(std::move(tokens)),
        forms_(std::move(forms)),
        marks_(marks),
        kinds_(1) {
    slots_.resize(size_t(16) << bit_width(std::count(analysed_.begin(), analysed_.end(), ' ') + 1));
    std::string_view rest = analysed_, written = forms_;
    for (std::string_view token; !(token = next_token(rest)).empty();) {
      uint32_t &kind = slots_[slot(token)];
      if (!kind) kind = kinds_.size(), kinds_.push_back({token, 0, 0});
      terms_.push_back(term_name(token, kinds_[kind].count++));
      tokens_.push_back({kind, cost(token), next_token(written)});
      if (tokens_.back().cost != kWord) continue;
      if (words_ < 64) kinds_[kind].places |= uint64_t(1) << words_;
      ++words_;
    }
  }
  Query(const Query &) = delete;

  std::pair<std::vector<Found>, std::vector<size_t>> greatest_overlaps(const Segments &segments,
                                                                       size_t count) const {
    Shortlist shortlist(count, 1);
    size_t floor = 1;
    auto frequencies =
        scan(segments, kSlight, floor,
             [&](const Segment &segment, size_t example, size_t id, size_t overlap) {
               shortlist.offer(entry(segment, example, id, overlap, overlap == tokens_.size()));
               floor = shortlist.floor();
             });
    return {shortlist.take(), frequencies};
  }

  std::pair<std::vector<Found>, std::vector<size_t>> closest(const Segments &segments, size_t count,
                                                             double minimum) const {
    Shortlist shortlist(count, minimum);
    Work work;
    size_t floor = 0;
    const auto raise_floor = [&] {
      while (floor <= words_ && bound(floor, words_) < shortlist.floor()) ++floor;
    };
    raise_floor();
    const Segment *counted = nullptr;
    const uint16_t *word_counts = nullptr;
    auto frequencies = scan(
        segments, kWord, floor,
        [&](const Segment &segment, size_t example, size_t id, size_t shared) {
          if (counted != &segment) counted = &segment, word_counts = segment.word_counts().data();
          const size_t words = word_counts[example];
          if (bound(shared, words) < shortlist.floor() || (!shared && words_ == tokens_.size()))
            return;
          const std::string_view tokens = segment.tokens(example);
          if (bound(common_subsequence(tokens), words) < shortlist.floor()) return;
          read(tokens, {}, work);
          if (std::none_of(work.tokens.begin(), work.tokens.end(),
                           [](auto &token) { return token.kind; }))
            return;
          const double score = similarity(work, 0);
          shortlist.offer(entry(segment, example, id, score, score == 1));
          raise_floor();
        });
    return {shortlist.take(), frequencies};
  }

  // Only the examples of one rare term need a look.
  std::vector<size_t> same_words(const Segments &segments) const {
    std::vector<size_t> found;
    size_t first_id = 0;
    for (const Segment *segment : segments) {
      require(segment, "a segment is None");
      const Postings &postings = segment->postings();
      Postings::List rarest{nullptr, 0};
      for (size_t i = 0; i < terms_.size() && (!i || rarest.count > kRareEnough); ++i)
        if (const Postings::List list = postings.find(terms_[i]); !i || list.count < rarest.count)
          rarest = list;
      postings.each(rarest, [&](size_t example) {
        if (postings.length(example) == tokens_.size() && segment->tokens(example) == analysed_)
          found.push_back(first_id + example);
      });
      first_id += postings.examples();
    }
    return found;
  }

  std::vector<std::pair<size_t, double>> covering(const Segments &segments, size_t examples,
                                                  size_t per_word, size_t cells) const {
    return Cover(segments, analysed_, examples).take(per_word, cells);
  }

  double fuzzy(const nb::bytes &text, const nb::bytes &tokens, const std::string &forms) const {
    const std::string_view source = view(text), analysed = view(tokens);
    if (source == text_) return 1;
    Work work;
    read(analysed, forms, work);
    return without_gil([&] { return similarity(work, kSlight); });
  }

 private:
  struct Kind {
    std::string_view token;
    uint32_t count;
    // A bit for each of the query's first 64 words that is of this kind.
    uint64_t places;
  };

  // Kept from one example to the next, to spare allocations.
  struct Work {
    std::vector<Token> tokens;
    std::vector<uint32_t> row;
  };

  uint32_t cost(std::string_view token) const { return marks_.has(token) ? kSlight : kWord; }

  // Where a token's kind is, or would go.
  size_t slot(std::string_view token) const {
    const size_t mask = slots_.size() - 1;
    size_t at = word_id(token) & mask;
    while (slots_[at] && kinds_[slots_[at]].token != token) at = (at + 1) & mask;
    return at;
  }

  // Calls visit(segment, example, id, count) for the examples that have at least `floor` of the
  // terms that cost `least` or more. Returns how many examples have each term.
  template <class Visit> std::vector<size_t> scan(const Segments &segments, uint32_t least,
                                                  const size_t &floor, Visit &&visit) const {
    std::vector<size_t> frequencies(terms_.size());
    std::vector<Postings::List> lists;
    Counters counters;
    size_t first_id = 0;
    for (const Segment *segment : segments) {
      require(segment, "a segment is None");
      lists.clear();
      for (size_t i = 0; i < terms_.size(); ++i) {
        const Postings::List list = segment->postings().find(terms_[i]);
        frequencies[i] += list.count;
        if (list.count && tokens_[i].cost >= least) lists.push_back(list);
      }
      counters.count(lists, segment->postings().examples());
      counters.each_reaching(floor, [&](size_t example, size_t count) {
        visit(*segment, example, first_id + example, count);
      });
      first_id += segment->postings().examples();
    }
    return frequencies;
  }

  Shortlist::Entry entry(const Segment &segment, size_t example, size_t id, double score,
                         bool perfect) const {
    const size_t gap =
        std::abs(int64_t(segment.postings().length(example)) - int64_t(tokens_.size()));
    return {perfect && !gap && segment.source(example) == text_, score, gap, id, &segment, example};
  }

  // The highest score of an example that has `words`, of which `shared` match.
  double bound(size_t shared, size_t words) const {
    const size_t marks = tokens_.size() - words_;
    return double(shared + marks) / (std::max(words, words_) + marks);
  }

  // In words, with a bit for each (Hyyrö 2004). Those past the 64th are taken to match.
  size_t common_subsequence(std::string_view tokens) const {
    uint64_t unmatched = ~uint64_t(0);
    for (std::string_view token; !(token = next_token(tokens)).empty();) {
      const uint64_t matches = unmatched & kinds_[slots_[slot(token)]].places;
      unmatched = (unmatched + matches) | (unmatched - matches);
    }
    return __builtin_popcountll(~unmatched) + std::max<size_t>(words_, 64) - 64;
  }

  void read(std::string_view tokens, std::string_view forms, Work &work) const {
    work.tokens.clear();
    for (std::string_view token; !(token = next_token(tokens)).empty();) {
      work.tokens.push_back({slots_[slot(token)], cost(token), next_token(forms)});
    }
  }

  uint32_t distance(Work &work) const {
    std::vector<uint32_t> &row = work.row;
    row.assign(1, 0);
    for (const Token &own : tokens_) row.push_back(row.back() + own.cost);
    for (const Token &token : work.tokens) {
      uint32_t diagonal = row[0];
      row[0] += token.cost;
      for (size_t j = 0; j < tokens_.size(); ++j) {
        const Token &own = tokens_[j];
        const uint32_t change = own.kind != token.kind
                                    ? std::max(own.cost, token.cost)
                                    : kSlight * (!token.form.empty() && token.form != own.form);
        const uint32_t replaced = diagonal + change;
        diagonal = row[j + 1];
        row[j + 1] = std::min({replaced, diagonal + token.cost, row[j] + own.cost});
      }
    }
    return row.back();
  }

  // A mark that only one side has adds no length, or a string of marks would match anything.
  double similarity(Work &work, uint32_t least_distance) const {
    size_t words = 0, shared_marks = 0;
    work.row.assign(kinds_.size(), 0);
    for (const Token &token : work.tokens) {
      words += token.cost == kWord;
      shared_marks += token.cost != kWord && work.row[token.kind]++ < kinds_[token.kind].count;
    }
    const double length = kWord * std::max<size_t>(std::max(words, words_) + shared_marks, 1);
    // One division, so that 7 words of 10 reach a minimum of 0.7 exactly.
    return std::max(0.0, length - std::max(distance(work), least_distance)) / length;
  }

  const std::string text_, analysed_, forms_;
  const Marks &marks_;
  std::vector<Kind> kinds_;
  std::vector<uint32_t> slots_;
  std::vector<Token> tokens_;
  std::vector<std::string> terms_;
  size_t words_ = 0;
};

}  // namespace

void bind_search(nb::module_ &module) {
  const nb::call_guard<nb::gil_scoped_release> released;
  nb::class_<Marks>(module, "Marks").def(nb::init<const nb::bytes &>());
  nb::class_<Segment>(module, "Segment")
      .def(nb::init<const In<uint8_t> &, size_t, const Marks &>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 4>());
  nb::class_<Query>(module, "Query")
      .def(nb::init<std::string, std::string, std::string, const Marks &>(), nb::keep_alive<1, 5>())
      .def("greatest_overlaps", &Query::greatest_overlaps, released)
      .def("closest", &Query::closest, released)
      .def("same_words", &Query::same_words, released)
      .def("covering", &Query::covering, released)
      .def("fuzzy", &Query::fuzzy);
}

}  // namespace moses_ext
