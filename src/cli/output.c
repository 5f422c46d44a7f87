/* Output files: finding out early that one cannot be written, and writing small ones. */
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/flags.h"
#include "cli/report.h"
#include "cli/signals.h"
#include "io/output_file.h"
#include "io/write.h"

static bool is_dash(const char *path) {
  return strcmp(path, "-") == 0;
}

bool cli_is_stream(const char *path) {
  struct stat file;
  return !path || is_dash(path) ||
         (stat(path, &file) == 0 && !S_ISREG(file.st_mode) && !S_ISDIR(file.st_mode));
}

static bool same_inode(const struct stat *a, const struct stat *b) {
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Describes the folder that a path is in, and returns its name there, or NULL. */
static const char *locate(const char *path, struct stat *folder) {
  const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
  char parent[PATH_MAX];
  snprintf(parent, sizeof parent, "%.*s.", (int)(name - path), path);
  return stat(parent, folder) == 0 ? name : NULL;
}

/* Whether writing `path` would replace `other`, which need not exist yet. "-" is `descriptor`. */
static bool same_file(const char *path, const char *other, int descriptor) {
  struct stat a, b;
  if (stat(path, &a) == 0)
    return (is_dash(other) ? fstat(descriptor, &b) : stat(other, &b)) == 0 && same_inode(&a, &b);
  const char *name = locate(path, &a), *other_name = locate(other, &b);
  return name && other_name && strcmp(name, other_name) == 0 && same_inode(&a, &b);
}

/* The other flag that names the same file, or CLI_FLAGS. */
static cli_flag find_clash(const cli_args *args, cli_flag flag, const char *path) {
  for (int32_t i = 0; i < args->source_count; i++) {
    const cli_source *source = &args->sources[i];
    if (cli_is_input(source->flag) && same_file(path, source->text, STDIN_FILENO))
      return source->flag;
  }
  for (cli_flag other = 0; other < CLI_FLAGS; other++)
    if (other != flag && cli_given(args, other) && (cli_is_input(other) || other >= FLAG_OUT) &&
        same_file(path, args->text[other], cli_is_input(other) ? STDIN_FILENO : STDOUT_FILENO))
      return other;
  return CLI_FLAGS;
}

static repel_status check_format(const cli_args *args, const char *path, repel_error *error) {
  bool ids = args->read.id_column;
  bool one_column =
      args->command == CLI_MARGINALS ? !ids : args->size == 1 && !cli_given(args, FLAG_BY);
  return rp_check_output_name(path, one_column, ids, error);
}

repel_status cli_check_output(const cli_args *args, cli_flag flag, const char *path,
                              repel_error *error) {
  if (is_dash(path) && flag != FLAG_OUT)
    return RP_FAIL(error, REPEL_INVALID, "--%s needs a file, and cannot be '-'",
                   cli_flag_name(flag));
  if (is_dash(path)) return REPEL_OK;
  /* Opening a named pipe just to try it would end its reader's input. */
  if (cli_is_stream(path))
    return access(path, W_OK) == 0 ? REPEL_OK : rp_output_failed(path, errno, error);
  if (flag == FLAG_OUT && args->command != CLI_SWEEP) RP_TRY(check_format(args, path, error));
  cli_flag other = find_clash(args, flag, path);
  if (other != CLI_FLAGS)
    return RP_FAIL(error, REPEL_INVALID, "--%s %s would overwrite the file of --%s: name another",
                   cli_flag_name(flag), path, cli_flag_name(other));
  rp_output_file trial = {0};
  cli_signals_hold();
  repel_status status = rp_output_open(&trial, path, error);
  rp_output_discard(&trial);
  cli_signals_release();
  return status;
}

static repel_status write_whole(const char *path, cli_writer write, const void *data,
                                repel_error *error) {
  RP_AUTO_OUTPUT rp_output_file file = {0};
  RP_TRY(rp_output_open(&file, path, error));
  RP_TRY(write(file.stream, data, error));
  return rp_output_commit(&file, error);
}

repel_status cli_write_file(const char *path, cli_writer write, const void *data,
                            repel_error *error) {
  if (cli_is_stream(path)) return write_whole(path, write, data, error);
  cli_signals_hold();
  repel_status status = write_whole(path, write, data, error);
  cli_signals_release();
  return status;
}
