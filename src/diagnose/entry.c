/* An item of marginal p, into which probability flows at f a step, relaxes no faster than
 * exp(-t f / p (1 - p)). Over sets that lack the item, the mean of its estimated marginal stands
 * for p (1 - p), and the mean chance that a step brings it in is f. Both are sums over the same
 * swaps, so a few sets give their ratio well. A twin can replace one member only, and is k times
 * slower than the rate at which it is proposed suggests. */
#include "diagnose/entry.h"

#include "base/memory.h"
#include "chain/proposal.h"
#include "linalg/swaps.h"

enum { SETS = 8, FEWEST_ITEMS = 2048, ITEMS_PER_MEMBER = 8, SWAPS_PER_SET = 1 << 17 };
static const double NEGLIGIBLE = 1e-6; /* a marginal */

/* An item's sums over the sets. */
typedef struct flow {
  double marginal;
  double due, entering; /* over the sets that lack it */
} flow;

typedef struct one_set {
  rp_rule rule;
  const int32_t *members;
  int32_t size;
  flow *flows; /* by stand-in */
} one_set;

static double chance_to_enter(const one_set *set, const rp_challenger *challenger) {
  const rp_rule *rule = &set->rule;
  int32_t choices = rp_method_of(rule->method)->choices(rule->n, set->size, rule->fixed);
  /* Only `mix` has more choices than this, and those are all the same add. */
  int32_t distinct = RP_MIN(choices, 3 * (set->size + 1));
  double accepted = 0;
  for (int32_t choice = 0; choice < distinct; choice++) {
    rp_move move = rp_propose(rule, set->members, set->size, challenger->item, -1,
                              rp_choice_bits(choice, choices));
    if (move.kind != RP_MOVE_ADD && move.kind != RP_MOVE_SWAP) continue;
    double ratio =
        move.kind == RP_MOVE_ADD ? challenger->complement : challenger->ratios[move.slot];
    accepted += rp_acceptance(move, ratio) * (choice + 1 < distinct ? 1 : choices - choice);
  }
  return rp_candidate_chance(rule, set->size, challenger->item) * accepted / choices;
}

static void add_flow(void *data, const rp_challenger *challenger) {
  const one_set *set = data;
  flow *sums = &set->flows[challenger->place];
  sums->marginal += challenger->marginal;
  if (challenger->is_member || challenger->marginal < NEGLIGIBLE) return;
  sums->due += challenger->marginal;
  sums->entering += chance_to_enter(set, challenger);
}

static repel_status add_flows(const rp_chains *chains, int32_t chain, const rp_kernel *kernel,
                              const rp_stand_ins *items, const rp_context *context, flow *flows) {
  one_set set = {chains->batch.rule, rp_chains_items(chains, chain),
                 chains->batch.chains[chain].size, flows};
  if (!set.rule.at_rank) set.rule.capacity = set.rule.n; /* an add would wait for room, and go on */
  RP_AUTO_SWAPS rp_swaps swaps = {0};
  RP_TRY(rp_swaps_open(&swaps, kernel, set.rule.fixed, set.members, set.size, items, context));
  return rp_swaps_visit(&swaps, items->items, items->count, context, add_flow, &set);
}

repel_status rp_entry_times(const rp_chains *chains, const rp_context *context, double *marginals,
                            double *times) {
  const rp_setup *setup = &chains->setup;
  const rp_kernel *kernel = setup->kernel;
  if (!kernel) return REPEL_OK;
  int64_t size = setup->typical_size + 1;
  int64_t wanted = RP_MAX(RP_MAX(ITEMS_PER_MEMBER * size, SWAPS_PER_SET / size), FEWEST_ITEMS);
  __attribute__((cleanup(rp_stand_ins_free))) rp_stand_ins items = {0};
  RP_TRY(rp_stand_ins_draw(&items, kernel, marginals, (int32_t)RP_MIN(wanted, kernel->n),
                           context->error));
  RP_AUTO flow *flows = RP_NEW(flow, items.count);
  if (!flows) return RP_OUT_OF_MEMORY(context->error, "the items' rates of entry");
  rp_context done = rp_context_part(context, 1, 1);
  for (int32_t set = 0; set < SETS; set++)
    RP_TRY(add_flows(chains, set * chains->batch.count / SETS, kernel, &items, &done, flows));
  for (int32_t i = 0; i < items.count; i++) {
    int32_t item = items.items[i];
    marginals[item] = fmax(marginals[item], flows[i].marginal / SETS);
    if (flows[i].entering > 0) times[item] = flows[i].due / flows[i].entering;
  }
  return REPEL_OK;
}
