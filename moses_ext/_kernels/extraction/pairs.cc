// From the occurrences of pairs to all their scores but p(e|f) (Koehn, Och and Marcu 2003).
#include <string>

#include "extraction/kernels.hh"
#include "extraction/records.hh"
#include "runtime/base/keys.hh"

namespace moses_ext {
namespace {

enum Field { kTarget, kSource, kLinks, kCount, kOrientation, kFields };
using Record = std::array<std::string_view, kFields>;
// Each array of two holds something for the target, then for the source.
using Link = std::array<uint32_t, 2>;
using Symbols = std::array<std::vector<uint64_t>, 2>;

constexpr uint64_t kGap = 1;
constexpr int kCommonCount = 5;
constexpr double kSmoothing = 0.5;  // Added to the count of each orientation.

double total_count(const Record *first, const Record *last) {
  double total = 0;
  for (; first != last; ++first) total += read_count((*first)[kCount]);
  return total;
}

void read_symbols(std::string_view side, std::vector<uint64_t> &ids) {
  ids.clear();
  for (std::string_view word; !(word = next_token(side)).empty();)
    if (word != "[X]") ids.push_back(word == "[X][X]" ? kGap : word_id(word));
}

class Lexicon {
 public:
  Lexicon(const In<uint64_t> &keys, const In<double> &probabilities)
      : keys_(keys.data()), size_(keys.size()), probabilities_(probabilities.data()) {
    require(probabilities.size() == 2 * size_, "each pair of words needs two probabilities");
    // Keys are hashes, so their leading bits lead almost straight to them.
    for (size_t bucket = 0; bucket < kBuckets; ++bucket)
      starts_.push_back(std::lower_bound(keys_, keys_ + size_, uint64_t(bucket) << kShift) - keys_);
    starts_.push_back(size_);
    require(std::is_sorted(starts_.begin(), starts_.end()), "the keys must be sorted");
  }

  // The product, over the words of one side, of each one's mean probability given its links.
  double weight(const Symbols &symbols, const std::vector<Link> &links, int side) const {
    double product = 1;
    for (size_t at = 0; at < symbols[side].size(); ++at) {
      const uint64_t word = symbols[side][at];
      if (word == kGap) continue;
      double sum = 0, linked = 0;
      for (const Link &link : links) {
        if (link[side] != at) continue;
        sum += probability(side, word, symbols[!side][link[!side]]);
        ++linked;
      }
      product *= linked ? sum / linked : probability(side, word, null_);
    }
    // Single precision gives Moses' last digit, but must not turn a tiny weight into 0.
    return product > 1e-37 ? float(product) : product;
  }

 private:
  static constexpr size_t kShift = 50, kBuckets = size_t(1) << (64 - kShift);

  double probability(int side, uint64_t word, uint64_t given) const {
    const uint64_t key = side == kSource ? pair_key(word, given) : pair_key(given, word);
    const size_t *bucket = &starts_[key >> kShift];
    const size_t at = std::lower_bound(keys_ + bucket[0], keys_ + bucket[1], key) - keys_;
    require(at < size_ && keys_[at] == key, "the lexicon must hold every link");
    return probabilities_[2 * at + side];
  }

  const uint64_t *keys_;
  const size_t size_;
  const double *probabilities_;
  std::vector<size_t> starts_;
  const uint64_t null_ = word_id("NULL");
};

// One of the ways in which a pair was seen aligned.
struct Variant {
  std::vector<Link> links;  // Sorted.
  std::vector<Link> gaps;   // Rules that pair their gaps differently are different rules.
  double count = 0;
};

// Equal counts go to the greater alignment: Moses compares, word by word, the lists of links.
std::vector<uint32_t> tie_order(const Variant &variant, size_t length, int side) {
  std::vector<uint32_t> order;
  for (size_t at = 0; at < length; ++at) {
    for (const Link &link : variant.links)
      if (link[side] == at) order.push_back(link[!side] + 1);
    order.push_back(0);
  }
  return order;
}

class Scorer {
 public:
  Scorer(const Lexicon &lexicon, int orientations)
      : lexicon_(lexicon), orientations_(orientations), rules_(!orientations) {}

  // Scores all the occurrences of one target side.
  void score_target(const Record *first, const Record *last) {
    target_count_ = total_count(first, last);
    sources_ = 0;
    for_each_run(first, last, kSource, [&](const Record *, const Record *) { ++sources_; });
    read_symbols((*first)[kTarget], symbols_[kTarget]);
    for_each_run(first, last, kSource, [&](const Record *begin, const Record *end) {
      read_symbols((*begin)[kSource], symbols_[kSource]);
      variants_.clear();
      for_each_run(begin, end, kLinks,
                   [&](const Record *from, const Record *to) { add_variant(from, to); });
      for (auto variant = variants_.begin(); variant != variants_.end(); ++variant) {
        const auto same_rule = [&](const Variant &other) { return other.gaps == variant->gaps; };
        if (std::any_of(variants_.begin(), variant, same_rule)) continue;
        write_pair(*begin, variant->gaps);
        if (!rules_) write_orientations(begin, end);
        out << '\n';
      }
    });
  }

  Text out;
  std::vector<int64_t> pairs_by_count = std::vector<int64_t>(kCommonCount + 1);

 private:
  void add_variant(const Record *first, const Record *last) {
    Variant added;
    std::string_view links = (*first)[kLinks];
    added.links.reserve(links.size() / 4 + 1);
    for (std::string_view token; !(token = next_token(links)).empty();) {
      Link &link = added.links.emplace_back();
      require(parse_link(token, link[kTarget], link[kSource]) &&
                  link[kTarget] < symbols_[kTarget].size() &&
                  link[kSource] < symbols_[kSource].size(),
              "links must stay inside their pair");
    }
    std::sort(added.links.begin(), added.links.end());
    added.links.erase(std::unique(added.links.begin(), added.links.end()), added.links.end());
    for (const Link &link : added.links)
      if (symbols_[kTarget][link[kTarget]] == kGap) added.gaps.push_back(link);
    auto known = std::find_if(variants_.begin(), variants_.end(),
                              [&](const Variant &variant) { return variant.links == added.links; });
    if (known == variants_.end()) known = variants_.insert(known, std::move(added));
    known->count += total_count(first, last);
  }

  const std::vector<Link> &commonest_links(const std::vector<Link> &gaps, int side) const {
    const size_t length = symbols_[side].size();
    const Variant *best = nullptr;
    for (const Variant &variant : variants_) {
      if (variant.gaps != gaps) continue;
      const bool tie = best && float(variant.count) == float(best->count);
      if (!best || (tie ? tie_order(variant, length, side) > tie_order(*best, length, side)
                        : variant.count > best->count))
        best = &variant;
    }
    return best->links;
  }

  void write_pair(const Record &record, const std::vector<Link> &gaps) {
    double count = 0;
    for (const Variant &variant : variants_) count += variant.gaps == gaps ? variant.count : 0;
    const std::vector<Link> &links = commonest_links(gaps, kTarget);
    out << record[kSource] << kBar << record[kTarget] << " |||";
    write_links(links);
    out << kBar << count / target_count_ << ' '
        << lexicon_.weight(symbols_, commonest_links(gaps, kSource), kSource) << kBar
        << lexicon_.weight(symbols_, links, kTarget) << kBar << target_count_ << kBar << count
        << kBar << sources_;
    ++pairs_by_count[std::clamp<double>(std::ceil(float(count)), 1, kCommonCount)];
  }

  // Moses lists a phrase's links by target position, and a rule's in the order of their text.
  void write_links(const std::vector<Link> &links) {
    written_.clear();
    for (const Link &link : links)
      written_.push_back(std::to_string(link[kSource]) + '-' + std::to_string(link[kTarget]));
    if (rules_) std::sort(written_.begin(), written_.end());
    for (const std::string &link : written_) out << ' ' << link;
  }

  void write_orientations(const Record *first, const Record *last) {
    out << " |||";
    for (size_t direction = 0; direction < 2; ++direction)
      for (char orientation = '0'; orientation < '0' + orientations_; ++orientation) {
        const auto seen = std::count_if(first, last, [&](const Record &record) {
          return record[kOrientation].at(direction) == orientation;
        });
        out << ' ' << (seen + kSmoothing) / (last - first + orientations_ * kSmoothing);
      }
  }

  const Lexicon &lexicon_;
  const int orientations_;
  const bool rules_;
  double target_count_ = 0;
  int sources_ = 0;  // How many the target side has.
  Symbols symbols_;
  std::vector<Variant> variants_;
  std::vector<std::string> written_;
};

nb::tuple score_pairs(const nb::bytes &bytes, In<uint64_t> keys, In<double> probabilities,
                      int orientations) {
  const std::string_view text = view(bytes);
  const Lexicon lexicon(keys, probabilities);
  Scorer scorer(lexicon, orientations);
  without_gil([&] {
    const auto records = sorted_records<kFields>(text);
    for_each_run(
        records.data(), records.data() + records.size(), kTarget,
        [&](const Record *first, const Record *last) { scorer.score_target(first, last); });
  });
  return nb::make_tuple(scorer.out.to_bytes(), to_numpy(std::move(scorer.pairs_by_count)));
}

nb::object lexicon_keys(const nb::bytes &bytes) {
  std::vector<uint64_t> keys;
  for (std::string_view text = view(bytes); !text.empty();) {
    std::string_view line = take_line(text);
    const uint64_t source = word_id(next_token(line));
    keys.push_back(pair_key(source, word_id(next_token(line))));
  }
  return to_numpy(std::move(keys));
}

}  // namespace

void bind_pairs(nb::module_ &module) {
  module.def("score_pairs", score_pairs);
  module.def("lexicon_keys", lexicon_keys);
}

}  // namespace moses_ext
