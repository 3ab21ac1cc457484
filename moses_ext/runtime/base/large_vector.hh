// A vector for tables that are read at random. Huge pages spare most of their address translations.
//
// This is all that the runtime asks of a system beyond the standard library, and it can do without.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include <cstdlib>
#include <new>
#include <vector>

namespace moses_ext {

#ifdef __linux__
constexpr size_t kHugePage = size_t(1) << 21;

// For std::free. It is null if there is no memory.
inline void *allocate_pages(size_t bytes) {
  if (bytes < kHugePage) return std::malloc(bytes);
  void *memory;
  if (posix_memalign(&memory, kHugePage, bytes)) return nullptr;
  madvise(memory, bytes - bytes % kHugePage, MADV_HUGEPAGE);  // A partial one is not worth it.
  return memory;
}

// The addresses stay valid, and hold what they did or zeros.
inline void release_pages(void *memory, size_t bytes) {
  if (bytes >= kHugePage) madvise(memory, bytes, MADV_DONTNEED);
}
#else
inline void *allocate_pages(size_t bytes) { return std::malloc(bytes); }
inline void release_pages(void *, size_t) {}
#endif

template <class T> struct HugePageAllocator {
  using value_type = T;

  HugePageAllocator() = default;
  template <class Other> HugePageAllocator(const HugePageAllocator<Other> &) {}

  T *allocate(size_t count) {
    if (void *memory = allocate_pages(count * sizeof(T))) return static_cast<T *>(memory);
    throw std::bad_alloc();
  }
  void deallocate(T *memory, size_t) { std::free(memory); }
  bool operator==(const HugePageAllocator &) const { return true; }
  bool operator!=(const HugePageAllocator &) const { return false; }
};

template <class T> using LargeVector = std::vector<T, HugePageAllocator<T>>;

}  // namespace moses_ext
