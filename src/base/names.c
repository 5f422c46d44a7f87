/* The names of the public values. */
#include "base/methods.h"
#include "base/shared.h"
#include "repel/repel.h"

#define QUOTED(word) #word
#define DOTTED(major, minor, patch) QUOTED(major) "." QUOTED(minor) "." QUOTED(patch)

const char *repel_version(void) {
  return DOTTED(REPEL_VERSION_MAJOR, REPEL_VERSION_MINOR, REPEL_VERSION_PATCH);
}

const char *repel_method_name(repel_method method) {
  const rp_method *row = rp_method_of(method);
  return row ? row->name : NULL;
}

const char *repel_guarantee_name(repel_guarantee guarantee) {
  static const char *const names[] = {"none", "diagnostics", "bound", "exact"};
  return (unsigned)guarantee < RP_COUNT(names) ? names[guarantee] : NULL;
}

const char *repel_kernel_name(repel_kernel kernel) {
  static const char *const names[] = {"rbf", "laplace", "matern32", "matern52", "cosine"};
  return (unsigned)kernel < RP_COUNT(names) ? names[kernel] : NULL;
}

const char *repel_verdict_name(repel_verdict verdict) {
  static const char *const names[] = {"inconclusive", "pass", "fail"};
  return (unsigned)verdict < RP_COUNT(names) ? names[verdict] : NULL;
}
