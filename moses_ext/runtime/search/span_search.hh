// What a phrase-based search knows before it starts: each span's translations, and what the best of
// them promise for the words that are still to be covered.
#pragma once

#include "runtime/search/search.hh"

namespace moses_ext {

struct Options {
  const Rule *rules = nullptr;
  uint32_t count = 0;
};

class SpanSearch : public Search {
 public:
  using Search::Search;

 protected:
  void prepare(const std::vector<std::string_view> &words) {
    length_ = words.size();
    collect_options(words);
    estimate_futures();
  }

  Options &options(int start, int end) { return options_[start * longest_ + (end - start - 1)]; }

  float future(const Coverage &coverage) {
    float sum = 0;
    coverage.for_each_gap(length_, [&](int from, int to) {
      sum += to == length_ ? final_futures_[from] : short_future(from, to);
    });
    return sum;
  }

  // In words: the sentence, the longest span with a translation, and the widest gap.
  int length_ = 0, longest_ = 0, widest_ = 0;

 private:
  void collect_options(const std::vector<std::string_view> &words) {
    const int listed =
        std::min({model_.lines.longest_source, limits_.max_phrase_length, words.size()});
    longest_ = helped_ ? std::max(listed, helped_->longest()) : listed;
    for (size_t i = 0; markup_ && i < markup_->phrases.size(); ++i)
      longest_ = std::max(longest_, markup_->phrases[i].end - markup_->phrases[i].start);
    options_.assign(length_ * longest_, {});
    std::vector<Word> ids(length_);
    std::transform(words.begin(), words.end(), ids.begin(), word_id);
    // Asking for all that will be read lets the processor wait for it together.
    for (int start = 0; start < length_; ++start) {
      uint64_t key = kEmptyPhrase;
      for (int end = start; end < std::min(length_, start + listed); ++end) {
        key = extend_key(key, ids[end]);
        for (const Table &table : model_.lines.tables) table.groups.prefetch(key);
      }
    }
    for (int start = 0; start < length_; ++start) {
      uint64_t key = kEmptyPhrase;
      for (int end = start + 1; end <= std::min(length_, start + longest_); ++end) {
        key = extend_key(key, ids[end - 1]);
        const std::vector<Rule> *rules = end - start <= listed ? look_up(key) : nullptr;
        if (markup_) rules = with_markup(rules, words, key, start, end);
        if (helped_) rules = with_help(rules, words[start], start, end);
        if (!rules && end == start + 1) rules = &unknown_word_rules(words[start]);
        if (!rules) continue;
        Options &found = options(start, end);
        found.rules = rules->data();
        found.count = std::min(rules->size(), limits_.options_per_span);
      }
    }
    for (const Options &found : options_)
      for (uint32_t i = 0; i < std::min(found.count, 3u); ++i)
        __builtin_prefetch(found.rules[i].words);
  }

  const std::vector<Rule> *look_up(uint64_t key) {
    const std::vector<Rule> *all = nullptr;
    for (size_t table = 0; table < model_.lines.tables.size(); ++table) {
      const uint32_t *group = model_.lines.tables[table].groups.find(key);
      const std::vector<Rule> *rules = group ? model_.rules(table, *group) : nullptr;
      if (!rules) continue;
      if (const std::vector<Rule> *earlier = std::exchange(all, rules)) {
        std::vector<Rule> &merged = own_rules_.emplace_back(earlier->size() + all->size());
        std::merge(earlier->begin(), earlier->end(), all->begin(), all->end(), merged.begin(),
                   better);
        all = &merged;
      }
    }
    return all;
  }

  const std::vector<Rule> *with_markup(const std::vector<Rule> *listed,
                                       const std::vector<std::string_view> &words, uint64_t key,
                                       int start, int end) {
    std::vector<Rule> rules;
    for (size_t i = 0; listed && i < listed->size(); ++i)
      if (markup_->admits((*listed)[i], start, end)) rules.push_back((*listed)[i]);
    for (const Markup::Phrase &phrase : markup_->phrases) {
      if (phrase.start != start || phrase.end != end) continue;
      const std::string_view source(words[start].data(),
                                    words[end - 1].end() - words[start].begin());
      rules.push_back(model_.marked_rule(source, key, phrase.target, phrase.words,
                                         phrase.probability, own_storage_.emplace_back()));
    }
    std::stable_sort(rules.begin(), rules.end(), better);
    return rules.empty() ? nullptr : &own_rules_.emplace_back(std::move(rules));
  }

  const std::vector<Rule> *with_help(const std::vector<Rule> *listed, std::string_view first,
                                     int start, int end) {
    std::vector<Rule> rules = helped_->rules(listed, start, end);
    if (rules.empty() && end == start + 1) rules = unknown_word_rules(first);
    helped_->rescore(rules);
    return rules.empty() ? nullptr : &own_rules_.emplace_back(std::move(rules));
  }

  // The future score of a run of words is that of its best segmentation. A run either lies inside a
  // coverage's window or reaches the end of the sentence.
  void estimate_futures() {
    widest_ = std::min(length_, Coverage::kWindow);
    short_futures_.assign(length_ * widest_, -kInfinity);
    final_futures_.assign(length_ + 1, 0);
    const auto estimate = [&](int start, int end) {
      return end - start <= longest_ && options(start, end).count
                 ? options(start, end).rules->estimate
                 : -kInfinity;
    };
    for (int start = length_; start-- > 0;) {
      float best = -kInfinity;
      for (int end = start + 1; end <= std::min(length_, start + widest_); ++end) {
        best = estimate(start, end);
        for (int cut = start + 1; cut < end; ++cut)
          best = std::max(best, short_future(start, cut) + short_future(cut, end));
        short_future(start, end) = best;
      }
      if (length_ - start > widest_) {
        best = -kInfinity;
        for (int cut = start + 1; cut <= std::min(length_, start + longest_); ++cut)
          best = std::max(best, estimate(start, cut) + final_futures_[cut]);
      }
      final_futures_[start] = best;
    }
  }

  float &short_future(int start, int end) {
    return short_futures_[start * widest_ + (end - start - 1)];
  }

  std::vector<Options> options_;
  std::vector<float> short_futures_, final_futures_;
};

}  // namespace moses_ext
