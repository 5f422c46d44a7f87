#include "base/context.h"

#include <string.h>
#include <time.h>

#include "base/threads.h"

enum { MAX_THREADS = 4096 };

static size_t size_of_struct(const void *any) {
  size_t size = 0;
  memcpy(&size, any, sizeof size);
  return size;
}

/* Copies the fields, after the size, that both structs have. */
static void copy_fields(void *to, const void *from) {
  size_t size = RP_MIN(size_of_struct(to), size_of_struct(from));
  if (size > sizeof size)
    memcpy((char *)to + sizeof size, (const char *)from + sizeof size, size - sizeof size);
}

repel_status rp_struct_import(void *defaults, const void *given, repel_error *error) {
  if (!given) return REPEL_OK;
  size_t size = size_of_struct(given);
  if (size <= sizeof size || size > size_of_struct(defaults))
    return RP_FAIL(error, REPEL_INVALID,
                   "an options struct has struct_size %zu: fill it with its init function, and use "
                   "a library no older than the header",
                   size);
  copy_fields(defaults, given);
  return REPEL_OK;
}

repel_status rp_struct_check(const void *given, const char *name, repel_error *error) {
  if (!given || size_of_struct(given) > sizeof(size_t)) return REPEL_OK;
  return RP_FAIL(error, REPEL_INVALID, "set the %s's struct_size before the call", name);
}

void rp_struct_export(void *given, const void *full) {
  if (given) copy_fields(given, full);
}

void rp_struct_init(void *given, size_t struct_size, const void *defaults) {
  if (!given || struct_size < sizeof struct_size) return;
  memset(given, 0, struct_size);
  memcpy(given, &struct_size, sizeof struct_size);
  copy_fields(given, defaults);
}

void repel_run_options_init(repel_run_options *options, size_t struct_size) {
  const repel_run_options defaults = {.struct_size = sizeof defaults,
                                      .samples = 1,
                                      .steps = REPEL_STEPS_AUTO,
                                      .epsilon = 0.01,
                                      .seed = REPEL_ANY_SEED};
  rp_struct_init(options, struct_size, &defaults);
}

rp_context rp_context_plain(int32_t threads, repel_error *error) {
  return (rp_context){.threads = rp_usable_threads(RP_MIN(threads, MAX_THREADS)),
                      .backend = REPEL_BACKEND_CPU,
                      .stage = "set-up",
                      .span = 1,
                      .error = error};
}

repel_status rp_context_open(const repel_run_options *given, repel_run_options *options,
                             rp_context *context, repel_error *error) {
  repel_run_options_init(options, sizeof *options);
  RP_TRY(rp_struct_import(options, given, error));
  if (options->threads < 0 || options->threads > MAX_THREADS)
    return RP_FAIL(error, REPEL_INVALID, "threads is %d: give 1 to %d, or 0 for all cores",
                   options->threads, MAX_THREADS);
  if ((unsigned)options->backend > REPEL_BACKEND_CUDA)
    return RP_FAIL(error, REPEL_INVALID, "there is no back end number %d", (int)options->backend);
  if (options->device < 0)
    return RP_FAIL(error, REPEL_INVALID, "device is %d: devices are numbered from 0",
                   options->device);
  *context = rp_context_plain(options->threads, error);
  context->backend = options->backend;
  context->device = options->device;
  context->progress = options->progress;
  context->progress_user = options->progress_user;
  return REPEL_OK;
}

rp_context rp_context_stage(const rp_context *context, const char *stage) {
  rp_context next = *context;
  next.stage = stage;
  next.done = 0;
  next.span = 1;
  return next;
}

rp_context rp_context_part(const rp_context *context, double from, double to) {
  rp_context part = *context;
  part.done = context->done + from * context->span;
  part.span = (to - from) * context->span;
  return part;
}

repel_status rp_context_tick(const rp_context *context, double fraction) {
  if (context->progress && context->progress(context->progress_user, context->stage,
                                             context->done + fraction * context->span))
    return RP_FAIL(context->error, REPEL_CANCELLED, "cancelled during %s", context->stage);
  return REPEL_OK;
}

double rp_now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
