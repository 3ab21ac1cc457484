// Counts the rules with each length of source side, of target side, and of both.
#pragma once

#include "decoder/features/feature.hh"

namespace moses_ext {

struct PhraseLength : Feature {
  PhraseLength() : Feature(0) {}

  void score(const Pair &pair, Values &values) const override {
    const std::string source = std::to_string(pair.source.size()), target = std::to_string(pair.target.size());
    for (const std::string &name : {'s' + source, 't' + target, source + ',' + target}) values.add_sparse(name);
  }
};

}  // namespace moses_ext
