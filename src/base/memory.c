#include "base/memory.h"

#include <math.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "base/cgroup.h"

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };

static bool byte_count(int64_t count, size_t size, size_t *bytes) {
  if (count < 0 || __builtin_mul_overflow(count, size, bytes) || *bytes > PTRDIFF_MAX) return false;
  if (*bytes == 0) *bytes = 1;
  return true;
}

/* Chains read large arrays at random, where small pages would add a TLB miss to each read. */
static void *prefer_huge_pages(void *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
  size_t skipped = -(uintptr_t)block % HUGE_PAGE;
  if (block && bytes >= (size_t)4 * HUGE_PAGE)
    madvise((char *)block + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#else
  (void)bytes;
#endif
  return block;
}

void *rp_alloc(int64_t count, size_t size) {
  size_t bytes = 0;
  return byte_count(count, size, &bytes) ? prefer_huge_pages(calloc(bytes, 1), bytes) : NULL;
}

void *rp_alloc_aligned(int64_t count, size_t size) {
  size_t bytes = 0;
  void *block = NULL;
  if (!byte_count(count, size, &bytes) || posix_memalign(&block, CACHE_LINE, bytes)) return NULL;
  return memset(prefer_huge_pages(block, bytes), 0, bytes);
}

void *rp_copy(const void *source, int64_t count, size_t size) {
  void *block = rp_alloc(count, size);
  if (block && count > 0) memcpy(block, source, (size_t)count * size);
  return block;
}

bool rp_reserve(void *array, int64_t *capacity, int64_t count, size_t size) {
  void *block = NULL;
  memcpy(&block, array, sizeof block);
  if (block && count <= *capacity) return true;
  int64_t wanted = RP_MAX(count, *capacity + *capacity / 2 + 16);
  size_t bytes = 0;
  if (!byte_count(wanted, size, &bytes)) return false;
  block = realloc(block, bytes);
  if (!block) return false;
  memcpy(array, &block, sizeof block);
  *capacity = wanted;
  return true;
}

/* Finding it takes a dozen files, which small calls cannot afford, so it is kept for a second. */
static double cgroup_limit(void) {
  static _Atomic double bytes;
  static _Atomic time_t read_at;
  time_t now = time(NULL);
  if (now != read_at || bytes == 0) {
    bytes = rp_cgroup_memory_limit("");
    read_at = now;
  }
  return bytes;
}

double rp_memory_limit(void) {
  double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) == 0) bytes = fmin(bytes, (double)limit.rlim_cur);
  return fmin(bytes, cgroup_limit());
}
