// Translations and n-best entries as Moses writes them. Feature values are worked out only here.
#pragma once

#include "decoder/search/kbest.hh"

namespace moses_ext {

// A feature that n-best lists show.
struct ShownFeature {
  std::string name;
  std::vector<size_t> columns;
  int table;  // Whose sparse features follow it, or -1.
};

struct Format {
  size_t nbest_size, max_pops;
  bool distinct;
  bool spans_in_text, segmentation_in_nbest, links_in_nbest, links_in_best, rules_of_best;
  bool rows_only;  // In place of n-best entries, list the rows that they use.
  std::vector<ShownFeature> features;
};

struct Output {
  std::string best, nbest, rules;
  std::vector<int64_t> uses;  // A sentence, a rank from 1 and a row for each.
};

class Writer {
 public:
  Writer(const Model &model, const Format &format)
      : model_(model), format_(format), kbest_(model.hierarchical, format.distinct, format.max_pops) {}

  void write(size_t sentence, const Forest &forest, Output &output);

 private:
  struct Use {
    const Forest::Edge *edge;
    const Line *line;
    size_t target_start, target_end;
  };

  void read(const KBest::Derivation &derivation);
  void read_edge(const KBest::Derivation &derivation);
  void read_links(const Use &use, const std::vector<uint32_t> &target_places);
  void add_up_features();
  void write_text(std::string &out) const;
  void write_features(std::string &out);
  void write_sparse(const ShownFeature &feature, std::string &out);
  void write_segmentation(std::string &out) const;
  void write_rules(size_t sentence, std::string &out) const;
  void write_links(std::string &out) const;

  const Model &model_;
  const Format &format_;
  KBest kbest_;
  const Forest *forest_ = nullptr;

  // The derivation being written.
  std::vector<Use> uses_;
  std::vector<Word> words_;
  std::vector<std::string_view> tokens_;
  std::vector<std::pair<uint32_t, uint32_t>> links_;
  std::vector<double> values_;
  std::vector<std::pair<std::string_view, double>> sparse_;
};

}  // namespace moses_ext
