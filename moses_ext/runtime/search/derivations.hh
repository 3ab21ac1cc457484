// Reading the derivations of a forest, one at a time: their rules, words and links.
#pragma once

#include "runtime/search/kbest.hh"

namespace moses_ext {

class Derivations {
 public:
  struct Use {
    const Forest::Edge *edge;
    const Line *line;
    size_t target_start, target_end;
  };

  Derivations(const Model &model, const Plan &plan)
      : model_(model), plan_(plan), kbest_(model.hierarchical) {}

  void start(const Forest &forest, const Markup *markup) { forest_ = &forest, markup_ = markup; }
  const Model &model() const { return model_; }
  const Plan &plan() const { return plan_; }
  const Forest &forest() const { return *forest_; }

  // Reads the best derivation, or the one with the least risk. False if the sentence has no parse.
  bool read_chosen();
  // Begins a list, best first, of which `read` will be asked for up to `count` ranks, in order.
  void list(size_t count, bool distinct);
  // False past the end of the list.
  bool read(size_t rank);

  // With the marks around an unknown word.
  void write_word(size_t place, std::string &out) const;

  // The derivation that was read last. A chart's has <s> and </s> on both sides.
  float score = 0;
  std::vector<Use> uses;
  std::vector<Word> words;
  std::vector<std::pair<std::string_view, bool>> tokens;  // With whether each is an unknown word.
  std::vector<std::pair<uint32_t, uint32_t>> links;

 private:
  void read(const KBest::Derivation &derivation);
  void read_edge(const KBest::Derivation &derivation);
  void read_links(const Use &use, const std::vector<uint32_t> &target_places);

  const Model &model_;
  const Plan &plan_;
  KBest kbest_;
  const Forest *forest_ = nullptr;
  const Markup *markup_ = nullptr;
};

}  // namespace moses_ext
