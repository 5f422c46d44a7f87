#include "sweep/transition.h"

#include <string.h>

#include "backend/down_up.h"
#include "base/memory.h"
#include "chain/proposal.h"

enum { STEPS_PER_TICK = 64 };
/* The distance never grows, and below this it is rounding error. */
static const double NEGLIGIBLE = 1e-12;

struct rp_transition {
  uint16_t from, to;
  double probability;
};

static int32_t items_of(unsigned mask, int32_t *items) {
  int32_t size = 0;
  for (; mask; mask &= mask - 1) items[size++] = __builtin_ctz(mask);
  return size;
}

/* Each state's log-weight, or -INFINITY if it has the wrong size. */
static repel_status weigh_states(const repel_measure *measure, int32_t states,
                                 const rp_context *context, double *log_weights) {
  for (int32_t state = 0; state < states; state++) {
    int32_t items[RP_MAX_ENUMERATED];
    int64_t offsets[2] = {0, items_of((unsigned)state, items)};
    log_weights[state] = -INFINITY;
    if (measure->size == REPEL_ANY_SIZE || measure->size == offsets[1])
      RP_TRY(measure->model->family->log_weights(measure->model, &(repel_sets){1, offsets, items},
                                                 context, &log_weights[state]));
  }
  return REPEL_OK;
}

/* Adds to row[to] the probability of each move from a state, by putting every choice to the rules
 * that the chains themselves run. */
static void add_moves(const rp_rule *rule, const double *log_weights, unsigned from, double *row) {
  int32_t items[RP_MAX_ENUMERATED], size = items_of(from, items);
  int32_t choices = rp_method_of(rule->method)->choices(rule->n, size, rule->fixed);
  for (int32_t item = 0; item < rule->n; item++) {
    int32_t found = from >> item & 1 ? __builtin_popcount(from & ((1u << item) - 1)) : -1;
    double chance = rp_candidate_chance(rule, size, item);
    for (int32_t choice = 0; choice < choices; choice++) {
      rp_move move = rp_propose(rule, items, size, item, found, rp_choice_bits(choice, choices));
      unsigned to = from;
      if (move.kind == RP_MOVE_ADD || move.kind == RP_MOVE_SWAP) to |= 1u << item;
      if (move.kind == RP_MOVE_DELETE || move.kind == RP_MOVE_SWAP) to ^= 1u << items[move.slot];
      if (to == from) continue;
      double ratio = exp(log_weights[to] - log_weights[from]);
      row[to] += chance / choices * rp_acceptance(move, ratio);
    }
  }
}

/* Adds to row[to] the probability of each up step from the set `rest`, times `chance`. */
static void add_up_steps(const rp_rule *rule, const double *log_weights, unsigned rest,
                         double chance, double *row) {
  double weights[RP_MAX_ENUMERATED + 1], total = 0, largest = -INFINITY;
  for (int32_t item = 0; item <= rule->n; item++) {
    if (item == rule->n)
      weights[item] = log_weights[rest] + log(rp_idle_weight(rule, __builtin_popcount(rest)));
    else
      weights[item] = rest >> item & 1 ? -INFINITY : log_weights[rest | 1u << item];
    largest = fmax(largest, weights[item]);
  }
  for (int32_t item = 0; item <= rule->n; item++)
    total += weights[item] = exp(weights[item] - largest);
  for (int32_t item = 0; item <= rule->n; item++)
    row[item < rule->n ? rest | 1u << item : rest] += chance * weights[item] / total;
}

static void add_down_up_steps(const rp_rule *rule, const double *log_weights, unsigned from,
                              double *row) {
  int32_t items[RP_MAX_ENUMERATED], size = items_of(from, items);
  double slots = rule->fixed ? size : rule->n;
  for (int32_t slot = 0; slot < size; slot++)
    add_up_steps(rule, log_weights, from ^ 1u << items[slot], 1 / slots, row);
  if (size < slots) add_up_steps(rule, log_weights, from, 1 - size / slots, row);
  row[from] = 0;
}

static repel_status list_transitions(rp_evolution *evolution, const rp_chains *chains,
                                     const double *log_weights, repel_error *error) {
  rp_rule rule = chains->batch.rule;
  rule.scale = 1; /* these log-weights are the whole ones */
  rule.capacity = rule.n;
  double *row = evolution->next;
  for (int32_t from = 0; from < evolution->states; from++) {
    if (log_weights[from] == -INFINITY) continue;
    memset(row, 0, (size_t)evolution->states * sizeof *row);
    (rp_method_of(rule.method)->choices ? add_moves : add_down_up_steps)(&rule, log_weights,
                                                                         (unsigned)from, row);
    for (int32_t to = 0; to < evolution->states; to++) {
      if (row[to] == 0) continue;
      if (!rp_reserve(&evolution->transitions, &evolution->capacity, evolution->count + 1,
                      sizeof *evolution->transitions))
        return RP_OUT_OF_MEMORY(error, "the transition matrix");
      evolution->transitions[evolution->count++] =
          (struct rp_transition){(uint16_t)from, (uint16_t)to, row[to]};
    }
  }
  return REPEL_OK;
}

static void normalize(double *log_weights, int32_t states) {
  double largest = -INFINITY, total = 0;
  for (int32_t s = 0; s < states; s++) largest = fmax(largest, log_weights[s]);
  for (int32_t s = 0; s < states; s++) total += log_weights[s] = exp(log_weights[s] - largest);
  for (int32_t s = 0; s < states; s++) log_weights[s] /= total;
}

static void measure_distance(rp_evolution *evolution) {
  evolution->distance = 0;
  for (int32_t s = 0; s < evolution->states; s++)
    evolution->distance += 0.5 * fabs(evolution->law[s] - evolution->target[s]);
  if (isnan(evolution->mixed_at) && evolution->distance <= evolution->epsilon)
    evolution->mixed_at = (double)evolution->step;
}

repel_status rp_evolution_open(rp_evolution *evolution, const rp_chains *chains, double epsilon,
                               const rp_context *context) {
  const rp_batch *batch = &chains->batch;
  int32_t states = 1 << batch->rule.n;
  *evolution = (rp_evolution){.states = states,
                              .target = RP_NEW(double, 3 * (int64_t)states),
                              .epsilon = epsilon,
                              .mixed_at = NAN};
  if (!evolution->target) return RP_OUT_OF_MEMORY(context->error, "the chain's law");
  evolution->law = evolution->target + states;
  evolution->next = evolution->law + states;
  RP_TRY(weigh_states(chains->setup.measure, states, context, evolution->target));
  RP_TRY(list_transitions(evolution, chains, evolution->target, context->error));
  normalize(evolution->target, states);
  for (int32_t c = 0; c < batch->count; c++) {
    unsigned state = 0;
    for (int32_t s = 0; s < batch->chains[c].size; s++)
      state |= 1u << rp_chains_items(chains, c)[s];
    evolution->law[state] += 1.0 / batch->count;
  }
  measure_distance(evolution);
  return REPEL_OK;
}

repel_status rp_evolution_advance(rp_evolution *evolution, int64_t step,
                                  const rp_context *context) {
  size_t bytes = (size_t)evolution->states * sizeof *evolution->law;
  while (evolution->step < step && evolution->distance > NEGLIGIBLE) {
    if (evolution->step % STEPS_PER_TICK == 0) RP_TRY(rp_context_tick(context, 1));
    memcpy(evolution->next, evolution->law, bytes);
    for (int64_t t = 0; t < evolution->count; t++) {
      struct rp_transition move = evolution->transitions[t];
      double flow = evolution->law[move.from] * move.probability;
      evolution->next[move.from] -= flow;
      evolution->next[move.to] += flow;
    }
    double *old = evolution->law;
    evolution->law = evolution->next;
    evolution->next = old;
    evolution->step++;
    measure_distance(evolution);
  }
  return REPEL_OK;
}

void rp_evolution_free(rp_evolution *evolution) {
  free(evolution->target);
  free(evolution->transitions);
}
