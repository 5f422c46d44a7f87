// The entries of an rp_device_kernel. Those in single precision take no double arithmetic.
#pragma once

#include "launch.cuh"
#include "walk.h"

template <class Real> struct alignas(RP_PACK_BYTES) Pack {
  static constexpr int LENGTH = RP_PACK_BYTES / sizeof(Real);
  Real at[LENGTH];
};

template <class Real> RP_DEVICE Real add_products(Real sum, Pack<Real> a, Pack<Real> b) {
#pragma unroll
  for (int c = 0; c < Pack<Real>::LENGTH; c++) sum += a.at[c] * b.at[c];
  return sum;
}

template <class Real> RP_DEVICE Real add_squared_distance(Real sum, Pack<Real> a, Pack<Real> b) {
#pragma unroll
  for (int c = 0; c < Pack<Real>::LENGTH; c++) sum += (a.at[c] - b.at[c]) * (a.at[c] - b.at[c]);
  return sum;
}

RP_DEVICE double profile(rp_kernel_form form, double squared_distance) {
  return rp_kernel_profile(form, squared_distance);
}

RP_DEVICE float profile(rp_kernel_form form, float squared_distance) {
  if (form == RP_FORM_RBF) return expf(-0.5F * squared_distance);
  float stretch = form == RP_FORM_LAPLACE ? 1 : form == RP_FORM_MATERN32 ? 3 : 5;
  float s = sqrtf(stretch * squared_distance);
  float polynomial = form == RP_FORM_LAPLACE ? 1 : 1 + s;
  if (form == RP_FORM_MATERN52) polynomial += s * s * (1.0F / 3);
  return polynomial * expf(-s);
}

template <class Real> RP_DEVICE Real diagonal_entry(const rp_device_kernel &kernel, int item) {
  return static_cast<const Real *>(kernel.diagonal)[item];
}

template <class Real>
RP_DEVICE Real stored_entry(const rp_device_kernel &kernel, int item, int member) {
  const auto *row = static_cast<const Pack<Real> *>(kernel.rows) + item * kernel.packs;
  return reinterpret_cast<const Real *>(row)[member];
}

// L[item, member] for several members, which share the loads of the item's row.
template <class Real, int count>
RP_DEVICE void computed_entries(const rp_device_kernel &kernel, int item,
                                const int (&members)[count], Real (&entries)[count]) {
  const auto *rows = static_cast<const Pack<Real> *>(kernel.rows);
  const int packs = int(kernel.packs);
  const Pack<Real> *a = rows + int64_t{item} * packs, *b[count];
#pragma unroll
  for (int m = 0; m < count; m++) b[m] = rows + int64_t{members[m]} * packs, entries[m] = 0;
  if (kernel.form == RP_FORM_LINEAR) {
#pragma unroll 4
    for (int c = 0; c < packs; c++)
#pragma unroll
      for (int m = 0; m < count; m++) entries[m] = add_products(entries[m], a[c], b[m][c]);
    return;
  }
  const auto *quality = static_cast<const Real *>(kernel.quality);
  Real weights[count];
#pragma unroll
  for (int m = 0; m < count; m++) weights[m] = quality ? quality[item] * quality[members[m]] : 1;
#pragma unroll 4
  for (int c = 0; c < packs; c++)
#pragma unroll
    for (int m = 0; m < count; m++) entries[m] = add_squared_distance(entries[m], a[c], b[m][c]);
  if (kernel.form == RP_FORM_RBF) { // tested once, so that the exponentials overlap
#pragma unroll
    for (int m = 0; m < count; m++) entries[m] = weights[m] * profile(RP_FORM_RBF, entries[m]);
    return;
  }
#pragma unroll
  for (int m = 0; m < count; m++) entries[m] = weights[m] * profile(kernel.form, entries[m]);
}
