#include "base/methods.h"

#include <math.h>

#include "base/tails.h"

/* The exchange chain of a homogeneous strongly Rayleigh measure (Anari, Oveis Gharan and Rezaei).
 */
static double exchange_bound(rp_origin start, double epsilon) {
  return 2 * start.size * (start.n - start.size) * (start.divergence - log(epsilon));
}

/* Theorem 1 of Li, Jegelka and Sra: the same for P(S) / C(n, |S|), with n of 2 n items. */
static double mix_bound(rp_origin start, double epsilon) {
  return 2 * start.n * start.n *
         (rp_log_choose(start.n, start.size) + start.divergence - log(epsilon));
}

/* Each step shrinks the divergence by 1 - 1/k at size k (Cryan, Guo and Mousa, 2019), and so by
 * 1 - 1/n on the same homogenisation. Pinsker's inequality asks for 2 epsilon^2. */
static double down_up_bound(rp_origin start, double epsilon) {
  double nats = log(start.divergence / 2) - 2 * log(epsilon);
  return nats > 0 ? fmax(nats / -log1p(-1 / (start.fixed ? start.size : start.n)), 1) : 0;
}

static double mix_round(double n, double size) {
  (void)size;
  return 2 * n * n;
}

static double item_round(double n, double size) {
  (void)size;
  return 2 * n;
}

static double exchange_round(double n, double size) {
  return 2 * size * (n - size);
}

static double informed_round(double n, double size) {
  return 3 * (size + 1) * n;
}

static int32_t mix_choices(int32_t n, int32_t size, bool fixed) {
  (void)size, (void)fixed;
  return n;
}

static int32_t add_delete_choices(int32_t n, int32_t size, bool fixed) {
  (void)n, (void)size, (void)fixed;
  return 1;
}

/* A member, and at a free size one of three kinds of move. */
static int32_t member_choices(int32_t n, int32_t size, bool fixed) {
  (void)n;
  return (fixed ? 1 : 3) * RP_MAX(size, 1);
}

enum { EITHER_SIZE = RP_FIXED_SIZE | RP_FREE_SIZE };

static const rp_method methods[] = {
    [REPEL_METHOD_AUTO] = {.name = "auto", .sizes = EITHER_SIZE},
    [REPEL_METHOD_EXACT] = {.name = "exact", .sizes = EITHER_SIZE},
    [REPEL_METHOD_MIX] = {.name = "mix",
                          .sizes = EITHER_SIZE,
                          .swept = RP_FREE_SIZE,
                          .lazy = true,
                          .proposal = RP_PROPOSAL_UNIFORM,
                          .bound = mix_bound,
                          .round = mix_round,
                          .choices = mix_choices,
                          .instead = "down-up, informed or exact"},
    [REPEL_METHOD_ADD_DELETE] = {.name = "add-delete",
                                 .sizes = RP_FREE_SIZE,
                                 .swept = RP_FREE_SIZE,
                                 .lazy = true,
                                 .flips = true,
                                 .proposal = RP_PROPOSAL_UNIFORM,
                                 .round = item_round,
                                 .choices = add_delete_choices,
                                 .instead =
                                     "down-up, mix or informed, which can swap items, or exact"},
    [REPEL_METHOD_EXCHANGE] = {.name = "exchange",
                               .sizes = RP_FIXED_SIZE,
                               .swept = RP_FIXED_SIZE,
                               .lazy = true,
                               .proposal = RP_PROPOSAL_OUTSIDERS,
                               .bound = exchange_bound,
                               .round = exchange_round,
                               .choices = member_choices,
                               .instead = "down-up, informed or exact"},
    [REPEL_METHOD_INFORMED] = {.name = "informed",
                               .sizes = EITHER_SIZE,
                               .swept = EITHER_SIZE,
                               .proposal = RP_PROPOSAL_LEVERAGE,
                               .round = informed_round,
                               .choices = member_choices,
                               .instead = "down-up or exact"},
    [REPEL_METHOD_DOWN_UP] = {.name = "down-up",
                              .sizes = EITHER_SIZE,
                              .swept = EITHER_SIZE,
                              .proposal = RP_PROPOSAL_LADDER,
                              .bound = down_up_bound,
                              .proved = true,
                              .round = item_round,
                              .instead = "exact"}};

_Static_assert(RP_COUNT(methods) == RP_METHODS, "RP_METHODS counts the rows");

const rp_method *rp_method_of(repel_method method) {
  return (unsigned)method < RP_METHODS ? &methods[method] : NULL;
}

repel_method rp_named_method(repel_method method, bool fixed) {
  if (method != REPEL_METHOD_AUTO) return method;
  return fixed ? REPEL_METHOD_EXCHANGE : REPEL_METHOD_MIX;
}
