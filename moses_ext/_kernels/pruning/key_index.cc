#include "pruning/key_index.hh"

#include <cmath>

#include "pruning/kernels.hh"

namespace moses_ext {
namespace {

constexpr uint64_t inverse_of(uint64_t odd) {
  uint64_t inverse = odd;
  while (odd * inverse != 1) inverse *= 2 - odd * inverse;
  return inverse;
}

// Undoes `pair_key`, which spares a column of target keys.
uint64_t target_key_of(uint64_t key, uint64_t source_key) {
  constexpr uint64_t kInverse = inverse_of(0xd6e8feb86659fd93);
  key = (key ^ (key >> 32)) * kInverse;
  key = (key ^ (key >> 32)) * kInverse;
  return (key ^ (key >> 32)) - source_key * 0x9e3779b97f4a7c15;
}

// Visits the rows whose keys are in a partition, a batch at a time so that their waits overlap.
template <class Prefetch, class Visit> void each_row(const uint64_t *keys, size_t end,
                                                     size_t partition, size_t partitions,
                                                     Prefetch prefetch, Visit visit) {
  nb::gil_scoped_release released;
  constexpr size_t kBatch = 64;
  for (size_t row = 0; row < end;) {
    size_t rows[kBatch], count = 0;
    for (; row < end && count < kBatch; ++row) {
      rows[count] = row;
      count += scale(keys[row], partitions) == partition;
    }
    for (size_t i = 0; i < count; ++i) prefetch(keys[rows[i]]);
    for (size_t i = 0; i < count; ++i) visit(keys[rows[i]], rows[i]);
  }
}

nb::object look_up(const ScoreIndex &index, In<uint64_t> keys) {
  std::vector<double> values(keys.size());
  without_gil([&] {
    for (size_t i = 0; i < keys.size(); ++i) values[i] = index.value_or(keys.data()[i], NAN);
  });
  return to_numpy(std::move(values));
}

}  // namespace

ScoreIndex::ScoreIndex(InOut<uint64_t> signatures, InOut<uint64_t> filter, InOut<uint32_t> slots)
    : present{filter.data(), filter.size()},
      values{reinterpret_cast<KeyIndex<float>::Slot *>(slots.data()), slots.size() / 3},
      signatures_{signatures.data(), signatures.size()} {
  require(present.size && values.size, "an index needs a filter and a slot");
}

void ScoreIndex::add(In<uint64_t> keys, In<float> given, size_t partition, size_t partitions) {
  require(keys.size() == given.size(), "each key needs one value");
  const auto prefetch = [&](uint64_t key) {
    __builtin_prefetch(&present.word(key)), values.prefetch(key);
  };
  each_row(keys.data(), keys.size(), partition, partitions, prefetch,
           [&](uint64_t key, size_t row) {
             require(count_ + 1 < values.size, "the index is full");
             present.word(key) |= Filter::bits(key);
             const auto [slot, added] = values.emplace(key);
             count_ += added;
             if (added || given.data()[row] > slot->value) slot->value = given.data()[row];
           });
}

void ScoreIndex::sign(In<uint64_t> keys, In<uint64_t> source_keys, size_t partition,
                      size_t partitions) {
  require(signatures_.size && keys.size() == source_keys.size(),
          "each key needs a source, and room for it");
  const uint64_t *sources = source_keys.data();
  std::vector<uint64_t> targets(keys.size());
  for (size_t row = 0; row < targets.size(); ++row)
    targets[row] = as_target(target_key_of(keys.data()[row], sources[row]));
  const auto sign_side = [&](const uint64_t *own, const uint64_t *others) {
    const auto prefetch = [&](uint64_t key) { __builtin_prefetch(&signatures_.word(key)); };
    each_row(own, targets.size(), partition, partitions, prefetch,
             [&](uint64_t key, size_t row) { signatures_.word(key) |= Filter::bits(others[row]); });
  };
  sign_side(sources, targets.data());
  sign_side(targets.data(), sources);
}

void bind_key_index(nb::module_ &module) {
  nb::class_<ScoreIndex>(module, "ScoreIndex")
      .def(nb::init<InOut<uint64_t>, InOut<uint64_t>, InOut<uint32_t>>(), nb::arg().noconvert(),
           nb::arg().noconvert(), nb::arg().noconvert(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>())
      .def("add", &ScoreIndex::add)
      .def("sign", &ScoreIndex::sign)
      .def("look_up", look_up);
}

}  // namespace moses_ext
