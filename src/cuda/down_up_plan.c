#include "cuda/down_up_plan.h"

static repel_status upload_ladder(const rp_cuda_engine *engine, const void *host,
                                  rp_cuda_session *session, const void **result) {
  (void)engine;
  const rp_ladder *ladder = host;
  rp_ladder copy = *ladder;
  RP_TRY(rp_cuda_clone(session, ladder->order, ladder->count, sizeof(int32_t), &copy.order));
  RP_TRY(rp_cuda_clone(session, ladder->buckets, ladder->bucket_count, sizeof(rp_bucket),
                       &copy.buckets));
  return rp_cuda_clone(session, &copy, 1, sizeof copy, result);
}

static repel_status upload_given_rows(rp_cuda_session *session, const rp_kernel *given,
                                      rp_kernel *copy) {
  int64_t rows = rp_kernel_rows(given), dim = given->dim;
  if (given->rows)
    return rp_cuda_clone(session, given->rows, rows * dim, sizeof(double), &copy->rows);
  const rp_float_rows *from = &given->floats;
  rp_float_rows *to = &copy->floats;
  RP_TRY(rp_cuda_clone(session, from->values, rows * dim, sizeof(float), &to->values));
  RP_TRY(rp_cuda_clone(session, from->shift, dim, sizeof(double), &to->shift));
  RP_TRY(rp_cuda_clone(session, from->column_scale, dim, sizeof(double), &to->column_scale));
  return rp_cuda_clone(session, from->row_scale, rows, sizeof(double), &to->row_scale);
}

/* Rounded rows and stored entries can be equal where the items differ, so twins are told by the
 * rows as they were given. The engine's own serve if they are those, padded with zeros. */
static repel_status upload_whole(const rp_cuda_engine *engine, const void *host,
                                 rp_cuda_session *session, const void **result) {
  const rp_kernel *given = host;
  rp_kernel copy = {.form = given->form, .n = given->n, .pinned = given->pinned, .dim = given->dim};
  if (engine->precision != REPEL_PRECISION_SINGLE && engine->kernel.form == given->form) {
    copy.rows = engine->kernel.rows;
    copy.dim = (int32_t)(engine->kernel.packs * RP_PACK_BYTES / (int64_t)sizeof(double));
  } else {
    RP_TRY(upload_given_rows(session, given, &copy));
  }
  return rp_cuda_clone(session, &copy, 1, sizeof copy, result);
}

repel_status rp_cuda_plan_down_up(rp_cuda_engine *engine, const rp_rule *rule,
                                  const rp_context *context, rp_down_up_layout *layout,
                                  rp_device_model *model, int64_t *residents) {
  const rp_cuda_limits *limits = &engine->session.limits;
  int chains = 0;
  *layout = rp_down_up_layout_for(engine->precision, engine->kernel.pinned + rule->capacity,
                                  limits->shared_per_block);
  RP_CUDA(context->error, rp_down_up_residents(layout, &chains));
  *residents = (int64_t)chains * limits->multiprocessors;

  *model =
      (rp_device_model){.rule = *rule, .log_scale = log(rule->scale), .kernel = engine->kernel};
  const rp_cuda_table ladder = {.host = rule->ladder, .upload = upload_ladder};
  const rp_cuda_table whole = {.host = engine->given, .upload = upload_whole};
  RP_TRY(rp_cuda_find_table(engine, ladder, context, &model->rule.ladder));
  return rp_cuda_find_table(engine, whole, context, &model->whole);
}
