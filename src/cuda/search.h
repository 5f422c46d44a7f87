/* Finds files at run time. Both the library and the module hold this code. */
#ifndef REPEL_CUDA_SEARCH_H
#define REPEL_CUDA_SEARCH_H

#include <limits.h>
#include <stdbool.h>

#include "base/shared.h"

RP_BEGIN_C

/* The absolute folder of the library, or program, that holds this code. */
bool rp_own_folder(char folder[PATH_MAX]);

/* Opens one of NVIDIA's libraries for the life of the process, or gives NULL. A process binds a
 * name such as libcublas.so.12 only once, so a copy from the toolkit would later be forced on
 * PyTorch, JAX or CuPy. Hence the order: a copy that is loaded already, one from NVIDIA's Python
 * wheels, and only then the system's. `package` is its folder in the wheels of CUDA 12. */
void *rp_open_nvidia(const char *package, const char *name);

/* The same, but never the system's. */
void *rp_open_wheel(const char *package, const char *name);

RP_END_C
#endif
