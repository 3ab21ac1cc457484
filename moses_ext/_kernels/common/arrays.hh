// Passing numpy arrays and bytes in and out of kernels without copying them.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <initializer_list>
#include <string_view>
#include <vector>

#include "runtime/base/fault.hh"

namespace moses_ext {

namespace nb = nanobind;

template <class T> using In = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
template <class T> using InOut = nb::ndarray<T, nb::c_contig, nb::device::cpu>;

// The array takes the vector over. Needs the GIL.
template <class T, class Stored>
nb::object to_numpy_as(std::vector<Stored> &&values, std::initializer_list<size_t> shape) {
  static_assert(sizeof(T) == sizeof(Stored));
  auto *owned = new std::vector<Stored>(std::move(values));
  owned->reserve(1);  // numpy wants an address even for no elements.
  nb::capsule owner(owned, [](void *p) noexcept { delete static_cast<std::vector<Stored> *>(p); });
  return nb::cast(nb::ndarray<nb::numpy, T>(owned->data(), shape, owner));
}

template <class T>
nb::object to_numpy(std::vector<T> &&values, std::initializer_list<size_t> shape) {
  return to_numpy_as<T>(std::move(values), shape);
}

template <class T> nb::object to_numpy(std::vector<T> &&values) {
  const size_t size = values.size();
  return to_numpy_as<T>(std::move(values), {size});
}

inline nb::object to_mask(std::vector<uint8_t> &&values) {
  const size_t size = values.size();
  return to_numpy_as<bool>(std::move(values), {size});
}

inline std::string_view view(const nb::bytes &text) { return {text.c_str(), text.size()}; }
inline nb::bytes to_bytes(std::string_view text) { return nb::bytes(text.data(), text.size()); }

// Runs `work` with the GIL released, and returns its result.
template <class Work> auto without_gil(Work &&work) {
  nb::gil_scoped_release released;
  return work();
}

// A list of phrases: phrase i is ids[offsets[i] .. offsets[i + 1]).
struct PhraseList {
  PhraseList(const In<uint64_t> &all_ids, const In<int64_t> &all_offsets)
      : ids(all_ids.data()), offsets(all_offsets.data()), size(all_offsets.size() - 1) {
    require(all_offsets.size() > 0 && offsets[0] >= 0, "offsets must have a first entry");
    for (size_t i = 0; i < size; ++i) require(offsets[i] <= offsets[i + 1], "offsets must rise");
    require(size_t(offsets[size]) <= all_ids.size(), "offsets must stay inside the ids");
  }
  const uint64_t *begin(size_t i) const { return ids + offsets[i]; }
  const uint64_t *end(size_t i) const { return ids + offsets[i + 1]; }
  size_t length(size_t i) const { return offsets[i + 1] - offsets[i]; }

  const uint64_t *ids;
  const int64_t *offsets;
  size_t size;
};

}  // namespace moses_ext
