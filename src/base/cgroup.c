#include "base/cgroup.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"

typedef struct hierarchy {
  const char *type;       /* of its file system */
  const char *controller; /* as /proc/self/cgroup lists it: version 2 lists none */
  const char *limit_file;
  const char *usual_mount;
} hierarchy;

static const hierarchy HIERARCHIES[] = {
    {"cgroup2", "", "memory.max", "/sys/fs/cgroup"},
    {"cgroup", "memory", "memory.limit_in_bytes", "/sys/fs/cgroup/memory"}};

static FILE *open_in(const char *folder, const char *name) {
  char path[PATH_MAX];
  return snprintf(path, sizeof path, "%s/%s", folder, name) < PATH_MAX ? fopen(path, "re") : NULL;
}

static double limit_in(const char *folder, const hierarchy *kind) {
  char text[32] = "";
  FILE *file = open_in(folder, kind->limit_file);
  if (!file) return INFINITY;
  double bytes = fgets(text, sizeof text, file) ? (double)strtoull(text, NULL, 10) : 0;
  fclose(file);
  return bytes > 0 ? bytes : INFINITY; /* the text is "max" where there is no limit */
}

/* The least limit from the folder `below` a mount point up to that point. */
static double limit_along(const char *root, const char *mount, const char *below,
                          const hierarchy *kind) {
  char folder[PATH_MAX];
  if (snprintf(folder, sizeof folder, "%s%s%s", root, mount, below) >= PATH_MAX) return INFINITY;
  double bytes = limit_in(folder, kind);
  for (char *slash; (slash = strrchr(folder + strlen(root) + strlen(mount), '/'));) {
    *slash = '\0';
    bytes = fmin(bytes, limit_in(folder, kind));
  }
  return bytes;
}

static bool lists(char *commas, const char *word) {
  for (const char *item; (item = strsep(&commas, ","));)
    if (strcmp(item, word) == 0) return true;
  return false;
}

/* A line of /proc/self/cgroup is number:controllers:group. */
static bool find_group(const char *root, const hierarchy *kind, char group[PATH_MAX]) {
  FILE *file = open_in(root, "proc/self/cgroup");
  if (!file) return false;
  RP_AUTO char *line = NULL;
  bool found = false;
  for (size_t room = 0; !found && getline(&line, &room, file) > 0;) {
    char *rest = line;
    strsep(&rest, ":");
    char *controllers = strsep(&rest, ":");
    found = rest && lists(controllers, kind->controller) &&
            snprintf(group, PATH_MAX, "%s", strsep(&rest, "\n")) < PATH_MAX;
  }
  fclose(file);
  return found;
}

/* Paths in mountinfo have a backslash and three octal digits for white space and backslashes. */
static char *unescape(char *path) {
  char *to = path;
  for (const char *from = path; *from; from++) {
    bool escaped = *from == '\\' && strspn(from + 1, "01234567") >= 3;
    *to++ = (char)(escaped ? (from[1] - '0') * 64 + (from[2] - '0') * 8 + (from[3] - '0') : *from);
    if (escaped) from += 3;
  }
  *to = '\0';
  return path;
}

/* A line of mountinfo is: id parent device top mount-point ... - type source options.
 * `top` is the group that shows at the mount point. In a container, that is the container's. */
static double limit_in_mount(const char *root, char *line, const char *group,
                             const hierarchy *kind) {
  char *tail = strstr(line, " - ");
  if (!tail) return INFINITY;
  *tail = '\0';
  tail += strlen(" - ");
  for (int skipped = 0; skipped < 3; skipped++) strsep(&line, " ");
  char *top = strsep(&line, " "), *mount = strsep(&line, " "), *type = strsep(&tail, " ");
  strsep(&tail, " ");
  if (!mount || !tail || strcmp(type, kind->type) != 0) return INFINITY;
  if (*kind->controller && !lists(strsep(&tail, "\n"), kind->controller)) return INFINITY;
  size_t length = strcmp(top, "/") == 0 ? 0 : strlen(unescape(top));
  if (strncmp(group, top, length) != 0) return INFINITY;
  const char *below = group + length;
  bool inside = (*below == '/' || *below == '\0') && strncmp(below, "/../", 4) != 0;
  return inside ? limit_along(root, unescape(mount), below, kind) : INFINITY;
}

static double limit_in_hierarchy(const char *root, const hierarchy *kind) {
  double bytes = limit_along(root, kind->usual_mount, "", kind); /* all there is without /proc */
  char group[PATH_MAX];
  FILE *mounts = find_group(root, kind, group) ? open_in(root, "proc/self/mountinfo") : NULL;
  if (!mounts) return bytes;
  RP_AUTO char *line = NULL;
  for (size_t room = 0; getline(&line, &room, mounts) > 0;)
    bytes = fmin(bytes, limit_in_mount(root, line, group, kind));
  fclose(mounts);
  return bytes;
}

double rp_cgroup_memory_limit(const char *root) {
  double bytes = INFINITY;
  for (size_t i = 0; i < RP_COUNT(HIERARCHIES); i++)
    bytes = fmin(bytes, limit_in_hierarchy(root, &HIERARCHIES[i]));
  return bytes;
}
