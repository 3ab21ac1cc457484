// All that the runtime knows of an ini: how to search, the features, and their weights. Python
// works it out, in model/plan/, and a packed file stores it.
#pragma once

#include <array>
#include <map>
#include <string>

#include "runtime/base/flat_map.hh"

namespace moses_ext {

// The first columns of a feature vector. Language models follow, then tables, reordering models and
// features.
enum { kWordPenalty, kPhrasePenalty, kUnknownPenalty, kDistortion, kFirstLanguageModel };
// Where a phrase lies relative to the one before. Coarser reordering models share columns among
// these.
enum Orientation { kMonotone, kSwap, kFarLeft, kFarRight, kOrientations };

constexpr float kMaxWeight = 1e9;

struct Limits {
  bool cube_pruning, drop_unknown;
  size_t stack_size, pop_limit, max_phrase_length, options_per_span, rule_limit;
  int distortion_limit;  // Negative for none.
  float beam_width;      // How far below a beam's best a hypothesis may score.
};

struct Plan {
  struct Table {
    std::string name;
    size_t width, max_span;
    size_t limit;  // 0 for a table that no decoding path uses.
  };
  struct Reordering {
    size_t width;
    std::array<int, 2 * kOrientations> columns;  // Which it uses for each weighted score, or -1.
    bool hierarchical, by_source;
  };
  struct Feature {
    std::string kind, name;
    size_t width;
    std::map<std::string, std::string> arguments;
  };

  explicit Plan(std::string_view bytes);

  bool hierarchical, early_distortion, walls_at_punctuation;
  bool keeps_links;  // In the lines of a text table.
  bool any_pair;     // Whether the input can bring phrase pairs of its own.
  Limits limits;
  size_t nbest_factor;
  size_t mbr_size;  // How many translations the best is chosen among, or 0.
  float mbr_scale;
  std::array<std::string, 2> unknown_marks;  // Before and after.

  std::string factor_delimiter;
  size_t surface_factor;
  size_t further_factors = 0;  // Of the tables' target words, after the surface.
  std::vector<std::string>
      markup_signs;  // A line with one of these has markup, which Python reads.

  std::vector<std::string> language_models;
  std::vector<Table> tables;
  std::vector<Reordering> reorderings;
  // The log scores of a pair that the reordering models lack, one model after another.
  std::vector<float> default_orientations;
  std::vector<Feature> features;
  std::vector<float> weights;
  std::vector<FlatMap<float>>
      sparse_weights;  // Each table's and then each feature's, by the ids of names.
};

}  // namespace moses_ext
