/* Behind RP_AUTO and RP_TAKE. */
#include <string.h>

#include "base/memory.h"

void *rp_take_at(void *address) {
  void *block = NULL;
  void *none = NULL;
  memcpy(&block, address, sizeof block);
  memcpy(address, &none, sizeof none);
  return block;
}

void rp_free_at(void *address) {
  free(rp_take_at(address));
}
