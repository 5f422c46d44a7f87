#include "cuda/search.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A build with CUDA gives the toolkit's major version, and the folder of its libraries. */
#ifndef RP_CUDA_MAJOR
#define RP_CUDA_MAJOR "0"
#define RP_CUDA_FOLDER ""
#endif

/* Cuts the last part off a path, and says whether that was `name`. NULL matches any. */
static bool leave(char *path, const char *name) {
  char *slash = strrchr(path, '/');
  if (slash) *slash = '\0';
  return slash && (!name || strcmp(slash + 1, name) == 0);
}

/* A library's own name may be relative to a directory that the process has since left; its origin
 * is not. */
static bool folder_of_loaded(const char *name, char folder[PATH_MAX]) {
  void *library = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
  if (!library) return false;
  bool found = dlinfo(library, RTLD_DI_ORIGIN, folder) == 0 && folder[0] == '/';
  dlclose(library);
  return found;
}

bool rp_own_folder(char folder[PATH_MAX]) {
  static const char anchor = 0;
  Dl_info info;
  struct link_map *map = NULL;
  if (!dladdr1(&anchor, &info, (void **)&map, RTLD_DL_LINKMAP) || !map) return false;
  if (map->l_name[0]) return folder_of_loaded(map->l_name, folder);
  ssize_t length = readlink("/proc/self/exe", folder, PATH_MAX - 1);
  folder[RP_MAX(length, 0)] = '\0';
  return leave(folder, NULL);
}

/* A relative folder is passed over, so that nothing is loaded from the current one. */
static void *open_in(const char *folder, const char *below, const char *name) {
  char path[PATH_MAX];
  if (!folder || folder[0] != '/' ||
      snprintf(path, sizeof path, "%s%s/%s", folder, below, name) >= PATH_MAX)
    return NULL;
  return dlopen(path, RTLD_LAZY | RTLD_LOCAL);
}

/* From CUDA 13 on, the wheels share one folder. */
static void *open_in_site(const char *site, const char *package, const char *name) {
  char below[64];
  snprintf(below, sizeof below, "/nvidia/%s/lib", package);
  void *library = open_in(site, "/nvidia/cu" RP_CUDA_MAJOR "/lib", name);
  return library ? library : open_in(site, below, name);
}

/* The wheels are in the site-packages that the loaded runtime came from, or in Repel's own. */
void *rp_open_wheel(const char *package, const char *name) {
  char site[PATH_MAX];
  void *library = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
  if (!library && folder_of_loaded("libcudart.so." RP_CUDA_MAJOR, site) && leave(site, "lib") &&
      leave(site, NULL) && leave(site, "nvidia"))
    library = open_in_site(site, package, name);
  if (!library && rp_own_folder(site) && leave(site, "native") && leave(site, "repel"))
    library = open_in_site(site, package, name);
  return library;
}

void *rp_open_nvidia(const char *package, const char *name) {
  void *library = rp_open_wheel(package, name);
  if (!library) library = dlopen(name, RTLD_LAZY | RTLD_LOCAL);
  if (!library) library = open_in(secure_getenv("CUDA_HOME"), "/lib64", name);
  if (!library) library = open_in(secure_getenv("CUDA_HOME"), "/lib", name);
  if (!library) library = open_in(RP_CUDA_FOLDER, "", name);
  return library ? library : open_in("/usr/local/cuda", "/lib64", name);
}
