#include "measure/model.h"

#include "base/memory.h"

void *rp_model_new(const rp_family *family, size_t bytes, int32_t n) {
  rp_model *model = rp_alloc(1, bytes);
  if (!model) return NULL;
  model->family = family;
  model->n = n;
  model->fixed_size = REPEL_ANY_SIZE;
  model->references = 1;
  return model;
}

rp_model *rp_model_retain(rp_model *model) {
  __atomic_add_fetch(&model->references, 1, __ATOMIC_RELAXED);
  return model;
}

void rp_model_release(rp_model *model) {
  if (!model || __atomic_sub_fetch(&model->references, 1, __ATOMIC_ACQ_REL) > 0) return;
  if (model->family->destroy) model->family->destroy(model);
  free(model);
}
