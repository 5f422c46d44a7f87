/* Whether a GPU would finish a job sooner than the CPU.
 *
 * The GPU's side is a model, and no measurement: no device has been timed. Its constants come from
 * the kernels' instruction counts and from NVIDIA's published rates, and lean towards the CPU. A
 * wrong estimate costs time, and never changes the law. */
#ifndef REPEL_CUDA_GAIN_H
#define REPEL_CUDA_GAIN_H

#include "backend/backend.h"

/* A job that the CPU does in less is not worth waking the driver for, which also spoils CUDA in
 * every process that is forked later. */
#define RP_SHORTEST_GPU_JOB_SECONDS 1.0

/* One chain alone runs about this many times more slowly on a GPU than on a core. */
#define RP_LONE_CHAIN_SLOWDOWN 25.0

/* A job, in seconds on one core. */
typedef struct rp_workload {
  double decomposition; /* which cuSOLVER can take over */
  double sampling;      /* which the kernels can */
  double as_kernels;    /* that work by the kernels' algorithm, which may be a slower one */
  double choosing;      /* the host's, on all its threads */
  double writing;       /* the host's, on one */
  double streams;       /* independent chains or samples */
  int32_t size;         /* of a factor */
  bool in_double;
} rp_workload;

/* LAPACK's reduction to tridiagonal form is bound by memory, and scales poorly. */
static inline double rp_seconds_on_cpu(const rp_workload *job, int32_t threads) {
  return job->decomposition / sqrt(threads) + job->writing +
         (job->sampling + job->choosing) / fmin(threads, fmax(job->streams, 1));
}

/* `at_once` is how many chains the device has room for. */
static inline double rp_seconds_on_gpu(const rp_workload *job, int32_t threads,
                                       const rp_device_traits *device, double at_once) {
  const double start_seconds = 0.5, library_seconds = 1;
  /* A multiprocessor does a core's work on small sets, and less as their factors crowd it. */
  double worth = fmin(fmax(50.0 / fmax(job->size, 1), 0.1), 1);
  double double_cost = device->slow_doubles ? 4 : 1;
  double cores = fmin(device->multiprocessors * worth / (job->in_double ? double_cost : 1),
                      fmax(fmin(job->streams, at_once), 1) / RP_LONE_CHAIN_SLOWDOWN);
  double solving = job->decomposition * double_cost / (0.5 * device->multiprocessors);
  return start_seconds + (job->decomposition > 0 ? library_seconds + solving : 0) +
         fmax(job->as_kernels / cores, fmax(job->choosing / threads, job->writing));
}

#endif
