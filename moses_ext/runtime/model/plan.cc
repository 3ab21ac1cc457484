#include "runtime/model/plan.hh"

#include <limits>

#include "runtime/base/keys.hh"
#include "runtime/base/reader.hh"
#include "runtime/model/lines.hh"

namespace moses_ext {
namespace {

constexpr uint32_t kMaxWidth = 1 << 20, kMaxTables = 255, kMaxFactors = 255;

Limits read_limits(Reader &in) {
  Limits limits;
  limits.cube_pruning = in.flag();
  limits.drop_unknown = in.flag();
  for (size_t *limit : {&limits.stack_size, &limits.pop_limit, &limits.max_phrase_length,
                        &limits.options_per_span, &limits.rule_limit})
    check((*limit = in.number()) > 0);
  limits.distortion_limit = int(in.number(INT32_MAX)) - 1;
  check((limits.beam_width = in.real(std::numeric_limits<float>::infinity())) >= 0);
  return limits;
}

}  // namespace

Plan::Plan(std::string_view bytes) {
  Reader in(bytes);
  for (bool *flag :
       {&hierarchical, &early_distortion, &walls_at_punctuation, &keeps_links, &any_pair})
    *flag = in.flag();
  limits = read_limits(in);
  check((nbest_factor = in.number()) > 0);
  mbr_size = in.number();
  mbr_scale = in.real(kMaxWeight);
  for (std::string &mark : unknown_marks) mark = in.text();

  factor_delimiter = in.text();
  surface_factor = in.number();
  for (size_t left = in.length(); left--;) markup_signs.emplace_back(in.text());

  for (size_t left = in.length(); left--;) language_models.emplace_back(in.text());
  uint64_t columns = kFirstLanguageModel + language_models.size();
  for (size_t left = in.number(kMaxTables); left--; columns += tables.back().width)
    tables.push_back({std::string(in.text()), in.number(kMaxWidth), in.number(), in.number()});
  for (size_t left = in.length(); left--; columns += reorderings.back().width) {
    Reordering &reordering = reorderings.emplace_back();
    reordering.width = in.number(2 * kOrientations);
    for (int &column : reordering.columns) column = int(in.number(reordering.width)) - 1;
    reordering.hierarchical = in.flag();
    reordering.by_source = in.flag();
  }
  for (size_t left = in.length(); left--; columns += features.back().width) {
    features.push_back({std::string(in.text()), std::string(in.text()), in.number(kMaxWidth), {}});
    for (size_t arguments = in.length(); arguments--;) {
      std::string &value = features.back().arguments[std::string(in.text())];
      value = in.text();
    }
  }

  check(in.length() == columns);
  while (columns--) weights.push_back(in.real(kMaxWeight));
  sparse_weights.resize(tables.size() + features.size());
  for (FlatMap<float> &own : sparse_weights)
    for (size_t left = in.length(); left--;) {
      const uint64_t name = word_id(in.text());
      own.insert(name, in.real(kMaxWeight));
    }
  if (!in.done()) further_factors = in.number(kMaxFactors);
  const bool has_defaults = !in.done();
  for (const Reordering &reordering : reorderings)
    for (size_t left = reordering.width; left--;)
      default_orientations.push_back(has_defaults ? floored_log(in.real(1)) : 0);
  check(in.done());
}

}  // namespace moses_ext
