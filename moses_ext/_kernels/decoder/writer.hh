// Translations and n-best entries as Moses writes them. Feature values are worked out only here.
#pragma once

#include <optional>

#include "runtime/features/scorers.hh"
#include "runtime/search/derivations.hh"

namespace moses_ext {

// A feature that n-best lists show.
struct ShownFeature {
  std::string name;
  std::vector<size_t> columns;
  int owner;  // Whose sparse features follow it, or -1.
};

struct Format {
  size_t nbest_size;
  bool distinct;
  bool spans_in_text, segmentation_in_nbest, links_in_nbest, links_in_best, rules_of_best;
  bool rows_only;  // In place of n-best entries, list the rows that they use.
  std::vector<ShownFeature> features;
};

struct Output {
  std::string best, nbest, rules, links, unknown_words;
  std::vector<int64_t> uses;  // A sentence, a rank from 1 and a row for each.
};

// For one sentence.
class Writer {
 public:
  Writer(Derivations &found, const Format &format)
      : found_(found), model_(found.model()), format_(format) {}

  void write(size_t sentence, Output &output);

 private:
  using Use = Derivations::Use;

  void write_best(size_t sentence, Output &output) const;
  void add_up_features();
  void write_text(std::string &out) const;
  void write_features(std::string &out);
  void write_sparse(const ShownFeature &feature, std::string &out) const;
  void write_segmentation(std::string &out) const;
  void write_rules(size_t sentence, std::string &out) const;
  void write_links(std::string &out) const;

  Derivations &found_;
  const Model &model_;
  const Format &format_;
  std::optional<Scorers> scorers_;
  Values::Listed values_;
  std::vector<ScorerState> states_;
};

}  // namespace moses_ext
