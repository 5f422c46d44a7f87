/* Repel: diverse random subsets from determinantal and other strongly Rayleigh measures.
 *
 * Conventions, for every function below:
 *  - Items are numbered from 0. Matrices are row-major doubles, one item to a row.
 *  - Inputs are copied or used up before a call returns. Outputs are the caller's arrays, unless
 *    a matching *_free function is named.
 *  - A call that can fail returns a status and, if `error` is not NULL, describes the failure
 *    there. The library never prints, exits or keeps global state.
 *  - A struct that starts with `struct_size` may grow in later releases. Fill an options struct
 *    with its init function; a NULL options pointer means the defaults. For a result struct, set
 *    `struct_size` before the call.
 *  - A thread's CUDA context and device stay as they are, in callbacks too.
 *  - A measure never changes. Any number of threads may use one at once. */
#ifndef REPEL_REPEL_H
#define REPEL_REPEL_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define REPEL_API __attribute__((visibility("default")))
#else
#define REPEL_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The version of this header. The build and the Python package take theirs from here. */
#define REPEL_VERSION_MAJOR 1
#define REPEL_VERSION_MINOR 1
#define REPEL_VERSION_PATCH 0

/* The version of the library that is loaded, such as "1.1.0". */
REPEL_API const char *repel_version(void);

/* ---- Errors -------------------------------------------------------------------------------- */

typedef enum repel_status {
  REPEL_OK = 0,
  REPEL_INVALID = 1,         /* bad input or options */
  REPEL_UNSUPPORTED = 2,     /* this measure, method and back end do not go together */
  REPEL_ILL_CONDITIONED = 3, /* rounding errors would distort the distribution */
  REPEL_UNCONVERGED = 4,     /* the pilot chains had not mixed by max_steps */
  REPEL_NO_DEVICE = 5, /* the CUDA module, driver or device is missing, busy or lost to a fork */
  REPEL_DEVICE_FAILED = 6, /* a CUDA, cuBLAS or cuSOLVER call failed */
  REPEL_NO_MEMORY = 7,
  REPEL_WRITE_FAILED = 8,
  REPEL_CANCELLED = 9 /* a callback asked to stop */
} repel_status;

typedef struct repel_error {
  char message[512]; /* what was wrong, where, and what to do */
} repel_error;

/* ---- Sets ---------------------------------------------------------------------------------- */

/* A sequence of sets. Set i is items[offsets[i]] up to, and without, items[offsets[i + 1]].
 * The library writes each sample in ascending order, and reads any order. */
typedef struct repel_sets {
  int64_t count;
  const int64_t *offsets; /* count + 1 entries */
  const int32_t *items;
} repel_sets;

/* Releases the arrays that repel_sample() made, and empties `sets`. */
REPEL_API void repel_sets_free(repel_sets *sets);

/* ---- Measures ------------------------------------------------------------------------------ */

typedef struct repel_measure repel_measure;

/* The similarity of two points x and y. With r = |x - y| / bandwidth: */
typedef enum repel_kernel {
  REPEL_KERNEL_RBF = 0,      /* exp(-r^2 / 2) */
  REPEL_KERNEL_LAPLACE = 1,  /* exp(-r) */
  REPEL_KERNEL_MATERN32 = 2, /* (1 + s) exp(-s), where s = sqrt(3) r */
  REPEL_KERNEL_MATERN52 = 3, /* (1 + s + s^2 / 3) exp(-s), where s = sqrt(5) r */
  REPEL_KERNEL_COSINE = 4    /* x.y / (|x| |y|); it has no bandwidth */
} repel_kernel;

/* Called on the calling thread, many times a second during long work other than LAPACK's.
 * `fraction` is the part of `stage` that is done. Return non-zero to cancel. */
typedef int (*repel_progress)(void *user, const char *stage, double fraction);

/* Options of the L-ensembles. The first three are for points only. */
typedef struct repel_model_options {
  size_t struct_size;
  repel_kernel kernel;
  int32_t standardize;   /* give each column mean 0 and population deviation 1 */
  double bandwidth;      /* 0: the median distance between distinct points (sampled, past 1,024) */
  double mean_size;      /* rescale L to this expected size, which decomposes it; 0: leave it */
  const double *quality; /* L_ij becomes quality[i] L_ij quality[j]; NULL: all 1 */
  int64_t quality_count; /* must equal the number of items */
  int32_t threads;       /* for set-up, and for conditioning later; 0: all cores */
  repel_progress progress; /* during the constructor's call only */
  void *progress_user;
  double tolerance; /* the relative noise in a given matrix or features; 0: measure it */
} repel_model_options;

/* Call as repel_model_options_init(&options, sizeof options). */
REPEL_API void repel_model_options_init(repel_model_options *options, size_t struct_size);

/* P(S) is proportional to det L_S, for a symmetric positive semi-definite n x n matrix. One that is
 * not quite so is taken to be that noisy, up to 1e-3 of its norm or the options' tolerance, and no
 * set exceeds its rank at that precision. Costs O(n^3) to validate. */
REPEL_API repel_status repel_measure_l_ensemble(int64_t n, const double *matrix,
                                                const repel_model_options *options,
                                                repel_measure **measure, repel_error *error);

/* The L-ensemble of L = X X^T, for an n x dim matrix X. Costs O(n dim). */
REPEL_API repel_status repel_measure_features(int64_t n, int64_t dim, const double *features,
                                              const repel_model_options *options,
                                              repel_measure **measure, repel_error *error);

/* The L-ensemble of a kernel function on n points. Costs O(n dim). */
REPEL_API repel_status repel_measure_points(int64_t n, int64_t dim, const double *points,
                                            const repel_model_options *options,
                                            repel_measure **measure, repel_error *error);

/* The same two for rows of floats, which the measure keeps as floats, in half the memory. The
 * arithmetic is still double, and the law is that of the same values given as doubles. */
REPEL_API repel_status repel_measure_features_float(int64_t n, int64_t dim, const float *features,
                                                    const repel_model_options *options,
                                                    repel_measure **measure, repel_error *error);
REPEL_API repel_status repel_measure_points_float(int64_t n, int64_t dim, const float *points,
                                                  const repel_model_options *options,
                                                  repel_measure **measure, repel_error *error);

/* A generated L-ensemble: "step:n=200,k=100,high=500,seed=0" or "clusters:n=5000,dim=2,seed=0".
 * Parameters left out take the values shown. */
REPEL_API repel_status repel_measure_synthetic(const char *spec, const repel_model_options *options,
                                               repel_measure **measure, repel_error *error);

/* P(the sample contains S) = det K_S, for a symmetric n x n matrix with eigenvalues in [0, 1].
 * Of the options it takes `threads`, `progress` and `tolerance`. Costs up to two Cholesky
 * factorisations, and each of samples 0 to 3 one more. Later ones share an eigendecomposition, as
 * does a matrix that is small, or rounded and has eigenvalues near 0 or 1. */
REPEL_API repel_status repel_measure_marginal_kernel(int64_t n, const double *matrix,
                                                     const repel_model_options *options,
                                                     repel_measure **measure, repel_error *error);

/* Spanning trees (forests, if the graph is not connected), in proportion to the product of their
 * weights. Item i is the edge from ends[2 i] to ends[2 i + 1], with vertices numbered from 0.
 * Parallel edges are distinct items, and loops are never chosen. `weights` may be NULL. With no
 * edges, the only set is the empty one. */
REPEL_API repel_status repel_measure_graph(int64_t edges, const int32_t *ends,
                                           const double *weights, repel_measure **measure,
                                           repel_error *error);

/* Bases B of the rows of an n x dim matrix A, in proportion to det(A_B A_B^T) times the product
 * of their weights: uniform if A is totally unimodular and `weights` is NULL. */
REPEL_API repel_status repel_measure_matroid(int64_t n, int64_t dim, const double *matrix,
                                             const double *weights, repel_measure **measure,
                                             repel_error *error);

/* Independent items with the given probabilities, 0 and 1 included. */
REPEL_API repel_status repel_measure_bernoulli(int64_t n, const double *probabilities,
                                               repel_measure **measure, repel_error *error);

/* The fixed-size Bernoulli (conditional Poisson) design with the given inclusion probabilities,
 * whose sum is its size. */
REPEL_API repel_status repel_measure_inclusion(int64_t n, const double *probabilities,
                                               repel_measure **measure, repel_error *error);

/* A measure of your own. Its chains run on the CPU. */
typedef struct repel_custom {
  size_t struct_size;
  /* log P(S) up to a constant, for items in any order: -INFINITY if S is impossible. NaN stops
   * the call in progress with an error. */
  double (*log_weight)(void *user, const int32_t *items, int32_t size);
  /* Optional: log P(S') - log P(S), where S' is S without `leaving` and with `entering`. Either
   * may be -1, for none. */
  double (*log_ratio)(void *user, const int32_t *items, int32_t size, int32_t leaving,
                      int32_t entering);
  void *user;           /* must outlive the measure, and those conditioned from it */
  const int32_t *start; /* one set of positive probability; by default the empty set */
  int32_t start_size;
  int32_t homogeneous; /* every possible set has start_size items */
  int32_t thread_safe; /* the callbacks may run on several threads at once; by default they run on
                          the calling thread only */
} repel_custom;

REPEL_API void repel_custom_init(repel_custom *custom, size_t struct_size);
REPEL_API repel_status repel_measure_custom(int64_t n, const repel_custom *custom,
                                            repel_measure **measure, repel_error *error);

#define REPEL_ANY_SIZE (-1)

/* A new measure: `measure`, given that the set has `size` items (or REPEL_ANY_SIZE), holds all of
 * `include` and none of `exclude`. Items keep their numbers, and `size` counts the included ones.
 * A condition of probability zero is REPEL_INVALID. Conditioning on the size alone shares the
 * data and the decomposition. The two measures may be freed in either order. Points with the
 * default bandwidth get a narrower one, and a note, if that cannot reach the size. */
REPEL_API repel_status repel_measure_condition(const repel_measure *measure, int64_t size,
                                               const int32_t *include, int64_t include_count,
                                               const int32_t *exclude, int64_t exclude_count,
                                               repel_measure **conditioned, repel_error *error);

/* Accepts NULL. */
REPEL_API void repel_measure_free(repel_measure *measure);

/* The pointers last as long as the measure. */
typedef struct repel_measure_info {
  size_t struct_size;
  int64_t items;
  int64_t size;            /* of every set, or REPEL_ANY_SIZE */
  const char *description; /* one line for people */
  const char *note;        /* what a user may not expect of this input, or "" */
  double bandwidth;        /* as given or chosen; 0 if there is none */
  const double *points; /* items x dim, as the kernel sees them (centred and scaled); NULL if there
                           are none, or they are floats */
  int64_t dim;
} repel_measure_info;

REPEL_API void repel_measure_describe(const repel_measure *measure, repel_measure_info *info);

/* ---- Sampling ------------------------------------------------------------------------------ */

typedef enum repel_method {
  REPEL_METHOD_AUTO = 0,  /* the cheapest that has a guarantee, unless that is far too slow */
  REPEL_METHOD_EXACT = 1, /* independent draws: exact, or within a bound by a low-rank factor */
  REPEL_METHOD_MIX = 2,   /* Li, Jegelka and Sra's Algorithm 3: add, delete or swap */
  REPEL_METHOD_ADD_DELETE = 3, /* their Algorithm 1; needs a free size */
  REPEL_METHOD_EXCHANGE = 4,   /* their Algorithm 2; needs a fixed size */
  REPEL_METHOD_INFORMED = 5,   /* add, delete or swap, proposing likely items more often */
  REPEL_METHOD_DOWN_UP = 6     /* drop an item, and add one by its weight; its steps are proved */
} repel_method;

typedef enum repel_backend {
  REPEL_BACKEND_AUTO = 0, /* CUDA where an estimate says that it pays, and it can run the job */
  REPEL_BACKEND_CPU = 1,
  REPEL_BACKEND_CUDA = 2 /* never falls back */
} repel_backend;

/* The arithmetic of a determinantal chain's factor. Everything else is always double. */
typedef enum repel_precision {
  REPEL_PRECISION_DOUBLE = 0,
  REPEL_PRECISION_SINGLE = 1 /* REPEL_ILL_CONDITIONED past its safe range */
} repel_precision;

/* What is known of how near a run's sets are to the measure's law. */
typedef enum repel_guarantee {
  REPEL_GUARANTEE_NONE = 0,        /* the caller chose the steps, or rounding may matter */
  REPEL_GUARANTEE_DIAGNOSTICS = 1, /* pilot chains chose the steps: evidence, and no proof */
  REPEL_GUARANTEE_BOUND = 2,       /* each set's law is within `epsilon`, in total variation */
  REPEL_GUARANTEE_EXACT = 3
} repel_guarantee;

/* The command line's name for a value ("add-delete", "matern32"), or NULL past the last one. */
REPEL_API const char *repel_method_name(repel_method method);
REPEL_API const char *repel_guarantee_name(repel_guarantee guarantee);
REPEL_API const char *repel_kernel_name(repel_kernel kernel);

#define REPEL_STEPS_AUTO (-1)     /* down-up's bound; for other chains, what pilots need */
#define REPEL_STEPS_BOUND (-2)    /* as many as guarantee total variation `epsilon` */
#define REPEL_ANY_SEED UINT64_MAX /* draw one from the system, and report it */

/* The exact quantities read only the fields from `backend` on. */
typedef struct repel_run_options {
  size_t struct_size;
  int64_t samples; /* default 1 */
  repel_method method;
  repel_precision precision;
  int64_t steps;     /* before a chain's first draw, idle ones included; or a REPEL_STEPS_ value */
  int64_t max_steps; /* where REPEL_STEPS_AUTO gives up; 0: scaled to the model */
  double epsilon;    /* the total variation that a bound allows; default 0.01 */
  int64_t chains;    /* 0: one per sample. Else sample j is draw j / chains of chain j % chains */
  int64_t thin;      /* steps between one chain's draws; 0: as many as before its first */
  const int32_t *start; /* every chain's first state; NULL: a random one each */
  int64_t start_size;
  uint64_t seed;       /* with a chain's number, it fixes that chain's path */
  int64_t first_chain; /* the number of the first chain, or of the first exact sample */
  int64_t batch;       /* most samples in one batch, with one chain per sample; 0: automatic */
  repel_backend backend;
  int32_t device;  /* CUDA device number */
  int32_t threads; /* 0: all cores. The sets do not depend on it */
  repel_progress progress;
  void *progress_user;
} repel_run_options;

REPEL_API void repel_run_options_init(repel_run_options *options, size_t struct_size);

/* repel_measure_condition(), which can take long at a large size, with the options' `progress` and
 * `threads` (0: the model's). */
REPEL_API repel_status repel_measure_condition_with(const repel_measure *measure,
                                                    const repel_run_options *options, int64_t size,
                                                    const int32_t *include, int64_t include_count,
                                                    const int32_t *exclude, int64_t exclude_count,
                                                    repel_measure **conditioned,
                                                    repel_error *error);

/* What a run did, and what each automatic choice became. It is filled as far as the run got,
 * even if that failed or was cancelled. */
typedef struct repel_report {
  size_t struct_size;
  repel_method method;
  repel_precision precision;
  char backend[32];         /* "cpu" or "cuda" */
  char method_reason[256];  /* why REPEL_METHOD_AUTO chose as it did, or "" */
  char backend_reason[256]; /* why REPEL_BACKEND_AUTO took the CPU, or "" */
  uint64_t seed;
  int32_t threads;
  int64_t samples;   /* delivered */
  int64_t steps;     /* before a first draw (the most, under REPEL_STEPS_BOUND); 0 if exact */
  int64_t thin;      /* 0 with one chain per sample */
  int64_t proposals; /* steps that were not idle, pilots aside */
  int64_t accepted;
  double kappa; /* mean L_ss (L_S^-1)_ss: an acceptance probability errs by 1 to 15 times kappa
                   times the unit roundoff. 0 where it does not apply */
  double setup_seconds; /* decomposition and pilots included; making the measure is not */
  double sampling_seconds;
  repel_guarantee guarantee;
  double epsilon; /* under REPEL_GUARANTEE_BOUND; otherwise 0 */
} repel_report;

/* Draws sets into memory. Release them with repel_sets_free(). `report` may be NULL. */
REPEL_API repel_status repel_sample(const repel_measure *measure, const repel_run_options *options,
                                    repel_sets *sets, repel_report *report, repel_error *error);

/* Takes the next sets of a run, which last until it returns. With `chains` set, a batch ends
 * where a round of draws does. Return non-zero to cancel. */
typedef int (*repel_sink)(void *user, const repel_sets *batch);

/* Draws the same sets as repel_sample(), and hands them to `sink` in order, on the calling thread.
 * Memory does not grow with the number of samples. The sink may read the choices and the guarantee
 * so far in `report`. On CUDA, other threads draw up to two batches ahead meanwhile. */
REPEL_API repel_status repel_stream(const repel_measure *measure, const repel_run_options *options,
                                    repel_sink sink, void *user, repel_report *report,
                                    repel_error *error);

/* Does a run's set-up, and replaces the automatic seed, method, back end, steps and thin in
 * `options` by their values (REPEL_STEPS_BOUND stays, as it depends on each start). Parts of the
 * run can then go to separate processes, by `first_chain`, and give the same sets. */
REPEL_API repel_status repel_resolve(const repel_measure *measure, repel_run_options *options,
                                     repel_report *report, repel_error *error);

/* ---- Slates: greedy picks, and batches of models ------------------------------------------- */

typedef struct repel_slate_options {
  size_t struct_size;
  int64_t size; /* of a slate. By default REPEL_ANY_SIZE: the measure's own size, or a free one */
  /* One set for each model, or NULL. Its items count as picked, for the determinant and for the
   * quotas, but are no part of the slate or of its size. They may repeat, or be copies of one
   * another. An entry of -1 is padding. */
  const repel_sets *shown;
  const int32_t *groups; /* for greedy picks: each item's group, or a negative number for none */
  int64_t group_count;   /* must equal the number of items, or of a batch's rows */
  int64_t most;          /* items from one group; default 1 */
} repel_slate_options;

REPEL_API void repel_slate_options_init(repel_slate_options *options, size_t struct_size);

/* What went otherwise than was asked, for one model. */
typedef struct repel_slate_note {
  int64_t model;       /* its place in this call, from 0, whatever `first_model` is */
  repel_status status; /* REPEL_OK if its sets stand: they are short, or have no guarantee */
  const char *message; /* lasts until repel_slates_free() */
} repel_slate_note;

typedef struct repel_slates {
  size_t struct_size;
  repel_sets sets; /* model by model. Those of a model that failed are empty */
  int64_t note_count;
  const repel_slate_note *notes; /* at most one for a model, in the models' order */
  char backend[32];              /* as in a report */
} repel_slates;

/* Releases the arrays, and empties `slates`. Call it whatever the status was. */
REPEL_API void repel_slates_free(repel_slates *slates);

/* Greedy MAP, which is no sample: each pick raises the set's weight the most, and a tie goes to the
 * lowest item. The one set lists the measure's included items, and then the picks in their order.
 * At a free size it stops when the weight would fall. Where the rank or the quotas run out it is
 * short, and has a note. A callback's measure is REPEL_UNSUPPORTED. Of `options`, it reads the
 * fields from `backend` on. */
REPEL_API repel_status repel_greedy(const repel_measure *measure, const repel_run_options *options,
                                    const repel_slate_options *slate, repel_slates *slates,
                                    repel_error *error);

/* Many L-ensembles on the rows of one table, which is read in place. Each model has a run of
 * entries. With `candidates`, an entry names a row, and the model's items are numbered as the
 * table's rows. Without, entry i is row i, and each model numbers its own items from 0. */
typedef struct repel_batch {
  size_t struct_size;
  int64_t models;
  int64_t rows, dim;
  const double *doubles; /* the table: give one of these two */
  const float *floats;
  int64_t width;             /* every model has this many entries... */
  const int64_t *offsets;    /* ...unless model m's run from offsets[m] to offsets[m + 1] */
  const int32_t *candidates; /* for each entry: a row, or -1 for padding; or NULL */
  const double *quality;     /* for each entry; NULL: all 1 */
  int32_t features;          /* L = X X^T. If 0, the rows are points, as in repel_model_options: */
  repel_kernel kernel;
  int32_t standardize;
  double bandwidth;    /* 0: each model's own median distance */
  int64_t first_model; /* the number of the first model, to split a batch into parts */
} repel_batch;

REPEL_API void repel_batch_init(repel_batch *batch, size_t struct_size);

/* Each model's greedy picks, or `samples` of its sets by the down-up chain. Model m's sample j is
 * that of chain (first_model + m) 2^32 + first_chain + j. Of `options`, samples read `samples`,
 * `epsilon`, `seed`, `first_chain` and the fields from `backend` on. `report` may be NULL.
 *
 * A bad model does not stop the others. The status and the message are then those of the first bad
 * one, and `slates` is filled all the same. After any other failure it is empty. */
REPEL_API repel_status repel_batch_greedy(const repel_batch *batch,
                                          const repel_run_options *options,
                                          const repel_slate_options *slate, repel_slates *slates,
                                          repel_error *error);
REPEL_API repel_status repel_batch_sample(const repel_batch *batch,
                                          const repel_run_options *options,
                                          const repel_slate_options *slate, repel_slates *slates,
                                          repel_report *report, repel_error *error);

/* ---- Exact quantities ---------------------------------------------------------------------- */
/* All but repel_log_weights() need the measure's decomposition, which is made once and kept. For
 * many points in few dimensions that is of a low-rank factor, within about 1e-6 of the measure. */

/* P(i is in S), for each item. */
REPEL_API repel_status repel_marginals(const repel_measure *measure,
                                       const repel_run_options *options, double *marginals,
                                       repel_error *error);

/* P(pairs[2 p] and pairs[2 p + 1] are both in S), for p below `count`. */
REPEL_API repel_status repel_pair_marginals(const repel_measure *measure,
                                            const repel_run_options *options, const int32_t *pairs,
                                            int64_t count, double *marginals, repel_error *error);

/* P(|S| = k), for k from 0 to the number of items inclusive. */
REPEL_API repel_status repel_size_law(const repel_measure *measure,
                                      const repel_run_options *options, double *law,
                                      repel_error *error);

/* The log of each set's weight (for an L-ensemble, log det L_S): -INFINITY if it is impossible.
 * An item out of range or repeated is REPEL_INVALID. */
REPEL_API repel_status repel_log_weights(const repel_measure *measure,
                                         const repel_run_options *options, const repel_sets *sets,
                                         double *log_weights, repel_error *error);

/* The log of the total weight of the sets that meet the measure's conditions. */
REPEL_API repel_status repel_log_normalizer(const repel_measure *measure,
                                            const repel_run_options *options,
                                            double *log_normalizer, repel_error *error);

/* Each set's log-weight, less the log-normaliser. */
REPEL_API repel_status repel_log_probabilities(const repel_measure *measure,
                                               const repel_run_options *options,
                                               const repel_sets *sets, double *log_probabilities,
                                               repel_error *error);

/* ---- Estimated marginals ------------------------------------------------------------------- */

#define REPEL_ESTIMATE_SAMPLES 64 /* enough for errors of about 5% */

/* Estimates P(i is in S) for each item, at any number of items, from the sets that repel_sample()
 * draws with `options` (REPEL_ESTIMATE_SAMPLES of them if `options` is NULL). Each set costs
 * O(items x size x (size + dim)). `chains` must be 0. The standard errors are NaN after only one
 * sample. They and `report` may be NULL. */
REPEL_API repel_status repel_estimate_marginals(const repel_measure *measure,
                                                const repel_run_options *options, double *marginals,
                                                double *standard_errors, repel_report *report,
                                                repel_error *error);

/* ---- Checking samples ---------------------------------------------------------------------- */

#define REPEL_CHECK_SAMPLES 4096 /* a good number to check */

typedef enum repel_verdict {
  REPEL_VERDICT_INCONCLUSIVE = 0, /* too few independent samples to tell */
  REPEL_VERDICT_PASS = 1,
  REPEL_VERDICT_FAIL = 2 /* at most 0.1% of the time for independent, correct samples */
} repel_verdict;

/* "inconclusive", "pass" or "fail"; NULL past the last one. */
REPEL_API const char *repel_verdict_name(repel_verdict verdict);

typedef struct repel_check_test {
  char name[32];    /* "support", "independence", "distribution", "marginals", "pooled-marginals",
                       "pairs", "composition", "size" or "log-weight" */
  double effect;    /* how far the samples are from the law, in the unit that `detail` gives */
  double p_value;   /* allows for all the items, pairs or lags that the test looks at */
  double threshold; /* the test rejects if p_value is at or below it */
  char detail[200];
} repel_check_test;

typedef struct repel_check_result {
  size_t struct_size;
  repel_verdict verdict;
  int32_t test_count;
  int64_t samples;  /* drawn or given */
  int64_t used;     /* of those, after thinning out correlated ones */
  uint64_t seed;    /* repeats this check */
  char reason[400]; /* the verdict's grounds, and what to do */
  repel_check_test tests[16];
  char reference[32];      /* "exact", or the chain that made exchangeable pairs ("down-up" or
                              "informed"); "" if an impossible set left no need of one */
  int64_t reference_steps; /* from each sample to its partner; 0 if there are none */
} repel_check_result;

/* Judges `sets` or, if that is NULL, the sets that repel_sample() draws with `options`
 * (REPEL_CHECK_SAMPLES of them if `options` is NULL too). With `sets`, the options that count are
 * `seed`, `chains` if the sets take turns from that many chains, and those from `backend` on.
 * `report` describes the run, if there is one, and may be NULL.
 *
 * The status is REPEL_OK whatever the verdict. Where the exact law is affordable, a check costs the
 * decomposition and as many exact samples again. Elsewhere it costs a short chain from each sample.
 * All the sets are held in memory. */
REPEL_API repel_status repel_check(const repel_measure *measure, const repel_run_options *options,
                                   const repel_sets *sets, repel_check_result *result,
                                   repel_report *report, repel_error *error);

/* ---- Diagnostics --------------------------------------------------------------------------- */
/* Here and in sweeps, a statistic that does not apply, or needs more chains or draws, is NaN. */

typedef enum repel_mixing {
  REPEL_MIXING_CONVERGED = 0, /* nothing shows that they have not */
  REPEL_MIXING_UNCONVERGED = 1,
  REPEL_MIXING_CONSTANT = 2 /* one value throughout, which says nothing either way */
} repel_mixing;

/* The diagnostics of one quantity. Chains that are stuck apart make each ratio INFINITY. */
typedef struct repel_statistics {
  repel_mixing mixing;
  double psrf;        /* Gelman and Rubin's, with Brooks and Gelman's correction */
  double rhat;        /* rank-normalised, split and folded; needs 4 draws */
  double nested_rhat; /* Margossian et al.'s; needs 2 groups */
  double ess_bulk, ess_tail;
} repel_statistics;

/* Diagnoses chains x draws x `quantities` finite values into `quantities` structs. Chains that
 * began at one state are adjacent, `group_size` to a group (0 or 1: no groups), and then nested
 * R-hat decides `mixing`; otherwise R-hat does. `multivariate_psrf` may be NULL. */
REPEL_API repel_status repel_diagnose_traces(int64_t chains, int64_t draws, int64_t quantities,
                                             const double *traces, int64_t group_size,
                                             repel_statistics *statistics,
                                             double *multivariate_psrf, repel_error *error);

typedef struct repel_diagnosis {
  size_t struct_size;
  repel_mixing mixing; /* of the first draws: UNCONVERGED if any of the three below is */
  repel_statistics size, log_probability;
  repel_statistics items; /* nested R-hat pools all items; the rest are the worst of a few */
  double multivariate_psrf;
  int64_t chains, draws; /* as run */
} repel_diagnosis;

/* Runs chains with the method, steps, chains, thin and samples of `options`, but from starts that
 * are far apart, in groups, and says whether those steps are enough. A run that is too short is
 * not an error, but a `start` is. REPEL_METHOD_AUTO is `mix`, or `exchange` at a fixed size.
 * `report` may be NULL. */
REPEL_API repel_status repel_diagnose(const repel_measure *measure,
                                      const repel_run_options *options, repel_diagnosis *diagnosis,
                                      repel_report *report, repel_error *error);

/* ---- Sweeps -------------------------------------------------------------------------------- */

enum { REPEL_SWEEP_POINTS = 200, REPEL_SWEEP_ITEMS = 4 };

/* One quantity at each of a row's steps. */
typedef double repel_curve[REPEL_SWEEP_POINTS];

/* How one method mixes on one measure. It holds no pointers, so its bytes can be sent to another
 * process. A number of steps that was not reached is NaN. */
typedef struct repel_sweep_row {
  size_t struct_size;
  repel_method method;
  char backend[32];
  char note[512]; /* why the pair cannot run or cells are empty, and the measure's note; or "" */
  uint64_t seed;
  int64_t chains;
  double steps_psrf;  /* until the PSRF of ten chains stays at most 1.05 */
  double steps_exact; /* until the three distances are within sampling noise */
  double steps_tv;    /* until the exact total variation is at most epsilon */
  double steps_auto;  /* what REPEL_STEPS_AUTO takes */
  double steps_bound; /* the most that REPEL_STEPS_BOUND takes from these starts */
  double acceptance, ess_per_second;

  int32_t points; /* of each curve */
  repel_curve steps, psrf, multivariate_psrf, nested_rhat;
  /* Distances from the exact law, each beside what as many exact samples would show. */
  repel_curve marginal_distance, marginal_floor;       /* root mean square */
  repel_curve conditional_distance, conditional_floor; /* the same, given `given_item` */
  repel_curve size_distance, size_floor;               /* total variation of the size */
  repel_curve total_variation; /* of the chains' law, exactly, for up to 12 free items */

  /* A few items' own marginals, and those given that `given_item` is in the set. -1: no item. */
  int32_t given_item, items[REPEL_SWEEP_ITEMS];
  double exact_marginal[REPEL_SWEEP_ITEMS], exact_conditional[REPEL_SWEEP_ITEMS];
  repel_curve marginal[REPEL_SWEEP_ITEMS], conditional[REPEL_SWEEP_ITEMS];
} repel_sweep_row;

/* Computes a row from the method, precision, chains (0: 1,024), max_steps, epsilon, start and seed
 * of `options`. A chain that cannot run on the measure gives a row with no points and a note. */
REPEL_API repel_status repel_sweep(const repel_measure *measure, const repel_run_options *options,
                                   repel_sweep_row *row, repel_error *error);

/* Writes summary.csv, curves.csv, report.html and its plots as SVG into `directory`, which is made
 * if need be. Rows whose models have the same name share plots. Each file is replaced whole, so
 * call it after every row to keep what is finished. */
REPEL_API repel_status repel_sweep_write(const char *directory, int64_t count,
                                         const char *const *models,
                                         const repel_sweep_row *const *rows, repel_error *error);

/* ---- Devices ------------------------------------------------------------------------------- */

typedef struct repel_device_info {
  size_t struct_size;
  char backend[32]; /* as in a report */
  char name[256];   /* the instruction set and threads, or the GPU and its compute capability */
  int32_t count;    /* how many devices this back end has */
  int64_t memory;   /* bytes */
} repel_device_info;

/* Describes one device of the CPU or CUDA back end. REPEL_NO_DEVICE says which is missing: the
 * module, the driver or the device. */
REPEL_API repel_status repel_device_describe(repel_backend backend, int32_t device,
                                             repel_device_info *info, repel_error *error);

#ifdef __cplusplus
}
#endif
#endif
