#include "pruning/key_index.hh"

#include <cmath>

#include "pruning/kernels.hh"

namespace moses_ext {
namespace {

void build(ScoreIndex *index, In<uint64_t> keys, In<float> values) {
  require(keys.size() == values.size(), "each key needs one value");
  nb::gil_scoped_release released;
  new (index) ScoreIndex(keys.size());
  for (size_t i = 0; i < keys.size(); ++i) {
    const auto [value, added] = index->emplace(keys.data()[i]);
    if (added || values.data()[i] > *value) *value = values.data()[i];
  }
}

nb::object look_up(const ScoreIndex &index, In<uint64_t> keys) {
  std::vector<double> values(keys.size());
  without_gil([&] {
    for (size_t i = 0; i < keys.size(); ++i) {
      const float *value = index.find(keys.data()[i]);
      values[i] = value ? *value : NAN;
    }
  });
  return to_numpy(std::move(values));
}

}  // namespace

void bind_key_index(nb::module_ &module) {
  nb::class_<ScoreIndex>(module, "ScoreIndex").def("__init__", build).def("look_up", look_up);
}

}  // namespace moses_ext
