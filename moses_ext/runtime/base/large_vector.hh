// A vector for tables that are read at random. Huge pages spare most of their address translations.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <new>
#include <vector>

namespace moses_ext {

template <class T> struct HugePageAllocator {
  using value_type = T;

  T *allocate(size_t count) {
    constexpr size_t kPage = size_t(1) << 21;
    const size_t bytes = count * sizeof(T), rounded = (bytes + kPage - 1) / kPage * kPage;
    void *memory = bytes < kPage ? std::malloc(bytes) : std::aligned_alloc(kPage, rounded);
    if (!memory) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= kPage)
      madvise(memory, bytes / kPage * kPage,
              MADV_HUGEPAGE);  // A last, partial one is not worth it.
#endif
    return static_cast<T *>(memory);
  }
  void deallocate(T *memory, size_t) { std::free(memory); }
  bool operator==(const HugePageAllocator &) const { return true; }
  bool operator!=(const HugePageAllocator &) const { return false; }
};

template <class T> using LargeVector = std::vector<T, HugePageAllocator<T>>;

}  // namespace moses_ext
