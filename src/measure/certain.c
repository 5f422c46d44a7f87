#include "measure/certain.h"

typedef struct certain {
  rp_model model;
  rp_exact exact; /* lives and dies with the model */
  double log_weight, doubt;
} certain;

static void keep(rp_exact *exact) {
  (void)exact;
}

static repel_status log_normalizer(rp_exact *exact, const rp_context *context, double *value) {
  (void)context;
  *value = ((certain *)((char *)exact - offsetof(certain, exact)))->log_weight;
  return REPEL_OK;
}

static repel_status draw(rp_exact *exact, const rp_context *context, uint64_t seed, uint64_t first,
                         int64_t count, rp_set_list *sets) {
  (void)exact, (void)seed, (void)first;
  for (int64_t i = 0; i < count; i++) RP_TRY(rp_set_list_append(sets, NULL, 0, context->error));
  return REPEL_OK;
}

static repel_status log_weights(rp_model *model, const repel_sets *sets, const rp_context *context,
                                double *values) {
  (void)context;
  for (int64_t i = 0; i < sets->count; i++) values[i] = ((certain *)model)->log_weight;
  return REPEL_OK;
}

static repel_status get_doubt(rp_model *model, int32_t size, const rp_context *context,
                              double *distance) {
  (void)size, (void)context;
  *distance = ((certain *)model)->doubt;
  return REPEL_OK;
}

static repel_status exact_law(rp_model *model, int32_t size, const rp_context *context,
                              rp_exact **exact) {
  (void)size, (void)context;
  *exact = &((certain *)model)->exact;
  return REPEL_OK;
}

rp_model *rp_certain_model(double log_weight, double doubt) {
  static const rp_exact_methods methods = {
      .destroy = keep, .log_normalizer = log_normalizer, .draw = draw};
  static const rp_family family = {
      .spectral = true, .log_weights = log_weights, .doubt = get_doubt, .exact = exact_law};
  certain *self = rp_model_new(&family, sizeof *self, 0);
  if (!self) return NULL;
  self->model.fixed_size = 0;
  self->exact.methods = &methods;
  self->log_weight = log_weight;
  self->doubt = doubt;
  return &self->model;
}
