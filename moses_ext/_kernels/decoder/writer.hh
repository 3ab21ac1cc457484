// Translations and n-best entries as Moses writes them. Feature values are worked out only here.
#pragma once

#include "decoder/features/scorers.hh"
#include "decoder/search/kbest.hh"

namespace moses_ext {

// A feature that n-best lists show.
struct ShownFeature {
  std::string name;
  std::vector<size_t> columns;
  int owner;  // Whose sparse features follow it, or -1.
};

struct Format {
  size_t nbest_size, nbest_factor;
  bool distinct;
  size_t mbr_size;  // How many translations the best is chosen among, or 0.
  float mbr_scale;
  std::array<std::string, 2> unknown_marks;  // Before and after.
  bool spans_in_text, segmentation_in_nbest, links_in_nbest, links_in_best, rules_of_best;
  bool rows_only;  // In place of n-best entries, list the rows that they use.
  std::vector<ShownFeature> features;
};

struct Output {
  std::string best, nbest, rules, links, unknown_words;
  std::vector<int64_t> uses;  // A sentence, a rank from 1 and a row for each.
};

class Writer {
 public:
  Writer(const Model &model, const Format &format)
      : model_(model), format_(format), kbest_(model.hierarchical), scorers_(model, false) {}

  void write(size_t sentence, const Forest &forest, const Markup *markup, Output &output);

 private:
  struct Use {
    const Forest::Edge *edge;
    const Line *line;
    size_t target_start, target_end;
  };

  void read_least_risky();
  void write_best(size_t sentence, Output &output) const;
  void read(const KBest::Derivation &derivation);
  void read_edge(const KBest::Derivation &derivation);
  void read_links(const Use &use, const std::vector<uint32_t> &target_places);
  void add_up_features();
  void write_word(size_t place, std::string &out) const;
  void write_text(std::string &out) const;
  void write_features(std::string &out);
  void write_sparse(const ShownFeature &feature, std::string &out) const;
  void write_segmentation(std::string &out) const;
  void write_rules(size_t sentence, std::string &out) const;
  void write_links(std::string &out) const;

  const Model &model_;
  const Format &format_;
  KBest kbest_;
  Scorers scorers_;
  const Forest *forest_ = nullptr;
  const Markup *markup_ = nullptr;

  // The derivation being written.
  std::vector<Use> uses_;
  std::vector<Word> words_;
  std::vector<std::pair<std::string_view, bool>> tokens_;  // With whether each is an unknown word.
  std::vector<std::pair<uint32_t, uint32_t>> links_;
  Values::Listed values_;
  std::vector<ScorerState> states_;
};

}  // namespace moses_ext
