/* Greedy picks on the device, for as many tasks at a time as fit it. */

#include "base/memory.h"
#include "cuda/cargo.h"
#include "cuda/slates.h"
#include "greedy.h"

/* A task gets room for so many members at first, and starts again with more if it outgrows that. */
enum { FIRST_FREE_CAPACITY = 32, FIRST_CAPACITY = 512, GROWTH = 4, ROUNDS_PER_LOOK = 8 };

/* A task that is yet to finish. */
typedef struct waiting {
  rp_greedy_task *task;
  int64_t capacity;
} waiting;

typedef struct load {
  waiting *tasks;
  int32_t count;
  rp_device_greedy *jobs; /* on the device */
} load;

static int64_t given_count(const rp_greedy_task *task) {
  return (int64_t)task->kernel->pinned + task->shown_count;
}

static rp_device_greedy stow_task(rp_cargo *cargo, waiting one) {
  const rp_greedy_task *task = one.task;
  const rp_kernel *kernel = task->kernel;
  int64_t n = kernel->n, rows = rp_kernel_rows(kernel);
  /* A shown item is tried in the place past the last member. */
  int64_t capacity =
      RP_MIN(one.capacity, RP_MIN(given_count(task) + task->size, (int64_t)task->rank_bound + 1));
  rp_device_greedy job = {.task = *task,
                          .kernel = rp_cargo_stow_kernel(cargo, kernel),
                          .least_gain = rp_least_gain(task->free_size, kernel->log_scale),
                          .capacity = (int32_t)capacity};
  job.task.kernel = NULL;
  job.task.count = 0;
  job.task.shown = rp_cargo_stow(cargo, task->shown, task->shown_count, sizeof(int32_t));
  job.task.groups = rp_cargo_stow(cargo, task->groups, n, sizeof(int32_t));
  job.task.allowances = rp_cargo_stow(cargo, task->allowances, n, sizeof(int32_t));
  job.task.noises = rp_cargo_stow(cargo, task->noises, rows, sizeof(double));
  job.task.picks = rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, capacity, sizeof(int32_t));
  job.bounds = rp_cargo_room(cargo, RP_HOLD_BULK, n, sizeof(double));
  job.depths = rp_cargo_room(cargo, RP_HOLD_BULK, n, sizeof(int32_t));
  job.solutions = rp_cargo_room(
      cargo, RP_HOLD_BULK, kernel->form == RP_FORM_LINEAR ? 0 : rows * capacity, sizeof(double));
  job.members = rp_cargo_room(cargo, RP_HOLD_BULK, capacity, sizeof(int32_t));
  job.axes =
      rp_cargo_room(cargo, RP_HOLD_BULK, kernel->form == RP_FORM_DENSE ? 0 : capacity * kernel->dim,
                    sizeof(double));
  job.lower = rp_cargo_room(cargo, RP_HOLD_BULK, capacity * capacity, sizeof(double));
  job.work = rp_cargo_room(cargo, RP_HOLD_BULK, capacity, sizeof(double));
  return job;
}

/* Ships as many of the load's tasks as fit, and makes that its count. */
static repel_status ship(rp_cargo *cargo, load *self) {
  int32_t taken = 0;
  RP_TRY(rp_cargo_clear(cargo));
  while (taken < self->count && (taken == 0 || !rp_cargo_is_full(cargo)))
    stow_task(cargo, self->tasks[taken++]);
  self->count = taken;
  rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, taken, sizeof *self->jobs);
  RP_TRY(rp_cargo_berth(cargo));
  self->jobs = rp_cargo_room(cargo, RP_HOLD_ROUND_TRIP, taken, sizeof *self->jobs);
  rp_device_greedy *jobs = rp_cargo_mirrored(cargo, self->jobs);
  for (int32_t i = 0; i < taken; i++) jobs[i] = stow_task(cargo, self->tasks[i]);
  return rp_cargo_ship(cargo);
}

static repel_status run_rounds(rp_cargo *cargo, const load *self, const rp_context *context) {
  const rp_device_greedy *jobs = rp_cargo_mirrored(cargo, self->jobs);
  int32_t items = 1;
  for (int32_t i = 0; i < self->count; i++) items = RP_MAX(items, jobs[i].kernel.n);
  for (bool running = true; running;) {
    for (int round = 0; round < ROUNDS_PER_LOOK; round++)
      RP_CUDA(context->error,
              rp_launch_greedy_round(self->jobs, self->count, items,
                                     cargo->session.limits.multiprocessors, cargo->session.stream));
    RP_TRY(rp_cargo_fetch(cargo, self->jobs, self->count, sizeof *jobs));
    double done = 0;
    running = false;
    for (const rp_device_greedy *job = jobs; job < jobs + self->count; job++) {
      running |= job->state < RP_GREEDY_DONE;
      done +=
          job->state == RP_GREEDY_DONE ? 1 : (double)job->task.count / RP_MAX(job->task.size, 1);
    }
    RP_TRY(rp_context_tick(context, done / self->count));
  }
  return rp_cargo_fetch(cargo, cargo->block, cargo->used[RP_HOLD_ROUND_TRIP], 1);
}

/* Hands over the picks, and moves the tasks that need more room to the load's end. Returns how many
 * are finished. */
static int32_t unload(const rp_cargo *cargo, const load *self) {
  const rp_device_greedy *jobs = rp_cargo_mirrored(cargo, self->jobs);
  int32_t finished = self->count;
  for (int32_t i = self->count - 1; i >= 0; i--) {
    waiting one = self->tasks[i];
    one.task->count = jobs[i].task.count;
    memcpy(one.task->picks, rp_cargo_mirrored(cargo, jobs[i].task.picks),
           (size_t)one.task->count * sizeof(int32_t));
    if (jobs[i].state == RP_GREEDY_FULL)
      self->tasks[--finished] = (waiting){one.task, GROWTH * one.capacity};
  }
  return finished;
}

repel_status rp_cuda_greedy(rp_greedy_task *tasks, int32_t count, const rp_context *context) {
  RP_AUTO waiting *queue = RP_NEW(waiting, count);
  if (!queue) return RP_OUT_OF_MEMORY(context->error, "greedy picks");
  for (int32_t i = 0; i < count; i++)
    queue[i] =
        (waiting){tasks + i, given_count(tasks + i) +
                                 (tasks[i].free_size ? FIRST_FREE_CAPACITY : FIRST_CAPACITY)};
  RP_AUTO_CARGO rp_cargo cargo = {0};
  RP_TRY(rp_cargo_open(&cargo, context));
  RP_TRY(rp_cargo_share_table(&cargo, &tasks->kernel, count, sizeof *tasks));
  for (int32_t done = 0; done < count;) {
    load self = {queue + done, count - done, NULL};
    RP_TRY(ship(&cargo, &self));
    rp_context part = rp_context_part(&cargo.visit.context, (double)done / count,
                                      (double)(done + self.count) / count);
    RP_TRY(run_rounds(&cargo, &self, &part));
    done += unload(&cargo, &self);
  }
  return REPEL_OK;
}
