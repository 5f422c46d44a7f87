/* Finds the CUDA back end. The module pulls in cuBLAS and cuSOLVER, which are slow to load, so it
 * is opened only once the driver has shown a device. */
#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cuda/loader.h"
#include "cuda/module.h"

enum { DRIVER_STUB = 34, DRIVER_NO_DEVICE = 100 }; /* CUresult values */

static bool program_folder(char folder[PATH_MAX]) {
  ssize_t length = readlink("/proc/self/exe", folder, PATH_MAX - 1);
  char *slash = length > 0 ? memrchr(folder, '/', (size_t)length) : NULL;
  if (slash) *slash = '\0';
  return slash != NULL;
}

/* The absolute folder of the library, or program, that holds this code. A library's own name may
 * be relative to a directory that the process has since left; its origin is not. */
static bool own_folder(char folder[PATH_MAX]) {
  static const char anchor = 0;
  Dl_info info;
  struct link_map *map = NULL;
  if (!dladdr1(&anchor, &info, (void **)&map, RTLD_DL_LINKMAP) || !map) return false;
  if (!map->l_name[0]) return program_folder(folder);
  void *library = dlopen(map->l_name, RTLD_LAZY | RTLD_NOLOAD);
  if (!library) return false;
  bool found = dlinfo(library, RTLD_DI_ORIGIN, folder) == 0 && folder[0] == '/';
  dlclose(library);
  return found;
}

static repel_status find_module(char path[PATH_MAX], repel_error *error) {
  char folder[PATH_MAX];
  if (!own_folder(folder) ||
      snprintf(path, PATH_MAX, "%s/%s", folder, RP_CUDA_MODULE_FILE) >= PATH_MAX)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA module is missing: the library's own folder is unknown");
  if (access(path, F_OK) != 0)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA module is missing: there is no %s, which a build with the CUDA "
                   "toolkit makes",
                   path);
  return REPEL_OK;
}

/* The driver stays loaded: once started, it has threads of its own. */
static repel_status find_device(int32_t device, repel_error *error) {
  void *driver = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
  int (*start)(unsigned) = driver ? (int (*)(unsigned))dlsym(driver, "cuInit") : NULL;
  int (*count_devices)(int *) = driver ? (int (*)(int *))dlsym(driver, "cuDeviceGetCount") : NULL;
  if (!start || !count_devices)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA driver is missing: libcuda.so.1 does not load");
  int count = 0, result = start(0);
  if (result == 0) result = count_devices(&count);
  if (result == DRIVER_STUB)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA driver is missing: libcuda.so.1 is the toolkit's stub");
  if (result != 0 && result != DRIVER_NO_DEVICE)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA driver does not start (error %d): see whether nvidia-smi runs",
                   result);
  return rp_cuda_check_device(device, count, error);
}

repel_status rp_cuda_backend(int32_t device, const rp_backend **backend, repel_error *error) {
  char path[PATH_MAX];
  *backend = NULL;
  RP_TRY(find_module(path, error));
  RP_TRY(find_device(device, error));
  void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL);
  if (!module)
    return RP_FAIL(error, REPEL_NO_DEVICE, "the CUDA module does not load: %s", dlerror());
  const rp_backend *table = dlsym(module, RP_CUDA_MODULE_SYMBOL);
  if (!table || table->version != RP_BACKEND_VERSION) {
    dlclose(module);
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA module %s is from another release: install both from one build", path);
  }
  repel_device_info info = {.struct_size = sizeof info};
  RP_TRY(table->describe(device, &info, error));
  *backend = table;
  return REPEL_OK;
}
