// What the phrase-based and chart searches share: their memory and their result.
#pragma once

#include "runtime/search/agenda.hh"
#include "runtime/search/help.hh"

namespace moses_ext {

constexpr size_t kMaxSentenceWords = 10000;

// The derivations that a search kept. A node is known by its best edge, which leads to the others.
struct Forest {
  struct Edge {
    const Rule *rule;  // Null where a search starts or ends.
    float score;       // Of the best derivation that ends in this edge.
    uint32_t next;     // Another edge into the same node, or kNone.
    uint32_t tails;    // Where its tail nodes are listed: a phrase's predecessor, or a rule's gaps.
    uint16_t arity, start, end;
  };

  uint32_t add(const Rule *rule, float score, size_t start, size_t end, const uint32_t *nodes,
               size_t arity) {
    if (edges.size() == kNone || tails.size() >= kNone - arity) throw std::bad_alloc();
    edges.emplace_back() = {
        rule,         score, kNone, uint32_t(tails.size()), uint16_t(arity), uint16_t(start),
        uint16_t(end)};
    for (size_t i = 0; i < arity; ++i) tails.push_back(nodes[i]);
    return edges.size() - 1;
  }

  // Makes one node of two, and returns it. `edge` must be new.
  uint32_t recombine(uint32_t node, uint32_t edge) {
    if (edges[edge].score > edges[node].score) return edges[edge].next = node, edge;
    edges[edge].next = std::exchange(edges[node].next, edge);
    return node;
  }

  void add_goal(uint32_t node) {
    const uint32_t edge = add(nullptr, edges[node].score, 0, 0, &node, 1);
    goal = goal == kNone ? edge : recombine(goal, edge);
  }

  void clear() {
    edges.clear();
    tails.clear();
    unknown_words.clear();
    goal = kNone;
  }

  std::vector<Edge> edges;
  std::vector<uint32_t> tails;
  uint32_t goal = kNone;
  std::vector<std::string_view> unknown_words;  // In the order that the search met them.
};

// One thread's search. It keeps its memory from sentence to sentence.
class Search {
 public:
  // With `helped`, it serves only that sentence.
  Search(const Model &model, const Limits &limits, Helped *helped = nullptr)
      : model_(model),
        limits_(limits),
        helped_(helped),
        automaton_(helped ? *helped : *model.language_model),
        language_model_(automaton_) {}
  virtual ~Search() = default;

  // The result is valid until the next call. It has no goal if no derivation covers the sentence.
  const Forest &translate(const std::vector<std::string_view> &words, const Markup *markup,
                          const std::vector<Guess> &guesses, const std::atomic<bool> *stop) {
    stop_ = stop;
    markup_ = markup;
    guesses_ = &guesses;
    forest_.clear();
    own_rules_.clear();
    own_storage_.clear();
    run(words);
    return forest_;
  }

 protected:
  virtual void run(const std::vector<std::string_view> &words) = 0;

  bool stopped() const { return stop_ && *stop_; }

  const std::vector<Rule> &unknown_word_rules(std::string_view word) {
    std::vector<Rule> &rules = own_rules_.emplace_back();
    for (const Guess &guess : *guesses_)
      if (guess.word.data() == word.data())
        rules.push_back(guessed_rule(model_, guess, own_storage_.emplace_back()));
    std::stable_sort(rules.begin(), rules.end(), better);
    if (!rules.empty()) return rules;
    forest_.unknown_words.push_back(word);
    return rules = {
               model_.unknown_word_rule(word, limits_.drop_unknown, own_storage_.emplace_back())};
  }

  const Model &model_;
  const Limits limits_;
  Helped *const helped_;
  const LanguageModel &automaton_;
  CachedModel language_model_;
  const Markup *markup_ = nullptr;  // If the sentence has any.
  const std::vector<Guess> *guesses_ = nullptr;
  const std::atomic<bool> *stop_ = nullptr;
  Forest forest_;
  std::deque<std::vector<Rule>> own_rules_;  // Made for this sentence.
  std::deque<Storage> own_storage_;
};

std::unique_ptr<Search> make_phrase_search(const Model &, const Limits &);
std::unique_ptr<Search> make_helped_search(const Model &, const Limits &, Helped *);
std::unique_ptr<Search> make_chart_search(const Model &, const Limits &);

}  // namespace moses_ext
