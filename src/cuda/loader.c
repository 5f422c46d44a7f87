/* Finds the CUDA back end. The module is opened only once the driver has shown a device. */
#include <dlfcn.h>
#include <stdio.h>
#include <unistd.h>

#include "cuda/loader.h"
#include "cuda/module.h"
#include "cuda/search.h"

static repel_status find_module(char path[PATH_MAX], repel_error *error) {
  char folder[PATH_MAX];
  if (!rp_own_folder(folder) ||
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
  if (result == RP_DRIVER_NOT_INITIALIZED) return rp_cuda_refuse_fork(error);
  if (result == RP_DRIVER_STUB)
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA driver is missing: libcuda.so.1 is the toolkit's stub");
  if (result != 0 && result != RP_DRIVER_NO_DEVICE)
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
#ifdef RP_CUDA_MAJOR
  /* The module has no run path, and binds to this copy. */
  if (!rp_open_nvidia("cuda_runtime", "libcudart.so." RP_CUDA_MAJOR))
    return RP_FAIL(error, REPEL_NO_DEVICE,
                   "the CUDA runtime is missing: install libcudart.so." RP_CUDA_MAJOR
                   " (with pip, the extra repel-sampler[cuda]), or name its toolkit in CUDA_HOME");
#endif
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
