// The phrase pairs that a sample of examples has for one sentence (Callison-Burch, Bannard and
// Schroeder 2005).
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <numeric>

#include "retrieval/aligner.hh"
#include "retrieval/kernels.hh"

namespace moses_ext {
namespace {

// Only a whole example may be longer.
constexpr int kLongestSource = 7, kLongestTarget = 12;
// How many target words without links a phrase may take in, and what each leaves of its count.
constexpr int kLooseWords = 2;
constexpr float kLooseShare = 0.5f;
constexpr float kUsualWays[] = {0.6f, 0.1f, 0.3f};
constexpr size_t kFeatures = 11;

struct Lender {
  const AlignedPair *pair;
  float similarity, weight;
};

class Extraction {
 public:
  Extraction(std::string_view text, const std::vector<Lender> &lenders) {
    std::vector<uint64_t> ids;
    for (std::string_view word; !(word = next_token(text)).empty();) ids.push_back(word_id(word));
    require(ids.size() <= Aligner::kMaxWords, "the sentence is too long");
    for (size_t start = 0; start < ids.size(); ++start)
      for (uint64_t end = start, key = kEmptyPhrase; end < ids.size(); ++end)
        sources_.insert(key = extend_key(key, ids[end])).first->starts.push_back(start);
    for (const Lender &lender : lenders) {
      const AlignedPair::Side &side = lender.pair->source;
      for (int start = 0; start < side.size(); ++start) {
        uint64_t key = kEmptyPhrase;
        Source *source;
        for (int end = start + 1;
             end <= side.size() &&
             (source = sources_.find(key = extend_key(key, side.ids[end - 1])));
             ++end)
          if (end - start <= kLongestSource || end - start == side.size())
            extract(lender, *source, key, start, end);
      }
    }
    for (const Lender &lender : lenders) {
      const AlignedPair::Side &side = lender.pair->target;
      for (int start = 0; start < side.size(); ++start) {
        uint64_t key = kEmptyPhrase;
        float *count;
        for (int end = start;
             end < side.size() && (count = targets_.find(key = extend_key(key, side.ids[end])));
             ++end)
          ++*count;
      }
    }
    for (const Phrase &phrase : phrases_) write(phrase);
  }

  std::vector<int32_t> spans;
  std::string lines;
  std::vector<float> features, ways;

 private:
  struct Source {
    std::vector<int> starts;
    float weight = 0;
    const Lender *newest = nullptr;
  };
  struct Phrase {
    const Source *source;
    uint64_t target;
    const AlignedPair *pair;  // Its newest use.
    int start, end, first, last;
    bool newest, whole = false;
    float uses = 0, weight = 0, similarity = 0, direct = -1e9, inverse = -1e9;
    std::array<float, 6> ways = {};
  };

  void extract(const Lender &lender, Source &source, uint64_t key, int start, int end) {
    const AlignedPair::Side &from = lender.pair->source, &into = lender.pair->target;
    source.weight += lender.weight;
    if (end - start == from.size())
      return add(lender, source, key, {start, end, 0, into.size()}, 1);
    int first = into.size(), last = 0;
    for (int f = start; f < end; ++f)
      first = std::min(first, from.reach[f].first), last = std::max(last, from.reach[f].second);
    if (last == 0 || last - first > kLongestTarget) return;
    for (int e = first; e < last; ++e)
      if (into.is_linked(e) && (into.reach[e].first < start || into.reach[e].second > end)) return;
    float left = 1;
    for (int a = first; a >= 0 && first - a <= kLooseWords && (a == first || !into.is_linked(a));
         --a, left *= kLooseShare) {
      float share = left;
      for (int b = last; b <= into.size() && first - a + b - last <= kLooseWords &&
                         (b == last || !into.is_linked(b - 1));
           ++b, share *= kLooseShare)
        add(lender, source, key, {start, end, a, b}, share);
    }
  }

  void add(const Lender &lender, Source &source, uint64_t key, std::array<int, 4> box,
           float share) {
    const auto [start, end, first, last] = box;
    const AlignedPair &pair = *lender.pair;
    const uint64_t *ids = pair.target.ids.data(), target = phrase_key(ids + first, ids + last);
    if (!source.newest) source.newest = &lender;
    const auto [number, is_new] = numbers_.insert(pair_key(key, target), phrases_.size());
    if (is_new) {
      phrases_.push_back(
          {&source, target, &pair, start, end, first, last, source.newest == &lender});
      for (int e = first + 1; e <= last; ++e) targets_.insert(phrase_key(ids + first, ids + e));
    }
    Phrase &phrase = phrases_[*number];
    const bool whole = end - start == pair.source.size();
    // A person vouches for a whole example, however its words are linked.
    const auto sum = [whole](const std::vector<float> &logs, int a, int b) {
      return whole ? 0.f : std::accumulate(logs.begin() + a, logs.begin() + b, 0.f);
    };
    phrase.whole |= whole;
    phrase.uses += 1;
    phrase.weight += share * lender.weight;
    phrase.similarity = std::max(phrase.similarity, lender.similarity);
    phrase.direct = std::max(phrase.direct, sum(pair.target.logs, first, last));
    phrase.inverse = std::max(phrase.inverse, sum(pair.source.logs, start, end));
    const bool opens = !start && !first,
               closes = end == pair.source.size() && last == pair.target.size();
    ++phrase.ways[opens || pair.linked(start - 1, first - 1) ? 0
                  : pair.linked(end, first - 1)              ? 1
                                                             : 2];
    ++phrase.ways[closes || pair.linked(end, last) ? 3 : pair.linked(start - 1, last) ? 4 : 5];
  }

  void write(const Phrase &phrase) {
    const int length = phrase.end - phrase.start;
    std::string text;
    for (int e = phrase.first; e < phrase.last; ++e)
      text.append(phrase.pair->target.words[e]) += e + 1 < phrase.last ? ' ' : '\n';
    for (int f = phrase.start; f < phrase.end; ++f)
      for (int e = phrase.first; e < phrase.last; ++e)
        if (phrase.pair->linked(f, e))
          text.append(std::to_string(f - phrase.start))
              .append(1, '-')
              .append(std::to_string(e - phrase.first)) += ' ';
    const std::array<float, kFeatures> values{std::log(phrase.weight / phrase.source->weight),
                                              std::log(phrase.uses / *targets_.find(phrase.target)),
                                              phrase.direct,
                                              phrase.inverse,
                                              1 / phrase.uses,
                                              phrase.similarity,
                                              float(phrase.newest),
                                              float(phrase.whole),
                                              1,
                                              float(length),
                                              float(phrase.last - phrase.first)};
    for (int start : phrase.source->starts) {
      spans.insert(spans.end(), {start, start + length});
      lines.append(text) += '\n';
      features.insert(features.end(), values.begin(), values.end());
      for (size_t way = 0; way < 6; ++way)
        ways.push_back(std::log((phrase.ways[way] + kUsualWays[way % 3]) / (phrase.uses + 1)));
    }
  }

  FlatMap<Source> sources_;
  FlatMap<float>
      targets_;  // How often each target phrase, and each start of one, is in the sample.
  FlatMap<uint32_t> numbers_;
  std::vector<Phrase> phrases_;
};

class Sample {
 public:
  Sample(const std::vector<std::pair<nb::bytes, nb::bytes>> &pairs,
         const std::vector<std::tuple<nb::bytes, nb::bytes, float>> &glosses) {
    for (const auto &[source, target] : pairs) texts_.emplace_back(view(source), view(target));
    without_gil([&] {
      for (const auto &[source, target] : texts_) aligner_.add(source, target);
    });
    for (const auto &[source, target, count] : glosses)
      aligner_.add_gloss(view(source), view(target), std::min(count, 1e6f));
    without_gil([&] { aligner_.align(); });
  }
  Sample(const Sample &) = delete;

  std::vector<std::pair<int, int>> links(size_t number) const {
    const AlignedPair &pair = aligner_.pairs.at(number);
    std::vector<std::pair<int, int>> found;
    for (int f = 0; f < pair.source.size(); ++f)
      for (int e = 0; e < pair.target.size(); ++e)
        if (pair.linked(f, e)) found.emplace_back(f, e);
    return found;
  }

  nb::tuple phrases(const nb::bytes &words,
                    const std::vector<std::tuple<size_t, float, float>> &chosen) const {
    std::vector<Lender> lenders;
    for (const auto &[number, similarity, weight] : chosen)
      lenders.push_back({&aligner_.pairs.at(number), similarity, weight});
    Extraction found = without_gil([&, text = view(words)] { return Extraction(text, lenders); });
    const size_t count = found.spans.size() / 2;
    return nb::make_tuple(to_numpy(std::move(found.spans), {count, 2}), to_bytes(found.lines),
                          to_numpy(std::move(found.features), {count, kFeatures}),
                          to_numpy(std::move(found.ways), {count, 6}));
  }

 private:
  std::vector<std::pair<std::string, std::string>> texts_;
  Aligner aligner_;
};

}  // namespace

void bind_sample(nb::module_ &module) {
  module.def("facts", [](const nb::bytes &words) { return facts_of(view(words)); });
  nb::class_<Sample>(module, "Sample")
      .def(nb::init<const std::vector<std::pair<nb::bytes, nb::bytes>> &,
                    const std::vector<std::tuple<nb::bytes, nb::bytes, float>> &>())
      .def("links", &Sample::links)
      .def("phrases", &Sample::phrases);
}

}  // namespace moses_ext
