// An item's entries with several members at once, so that its row is read once for them all.
#pragma once

#include "entries.cuh"

// A pointer that was read from memory could lead anywhere, unless the compiler is told.
template <class Real> RP_DEVICE Pack<Real> load_global(const Pack<Real> *address) {
  const uint4 words = __ldg(reinterpret_cast<const uint4 *>(address));
  Pack<Real> pack;
  memcpy(&pack, &words, sizeof pack);
  return pack;
}

template <bool distances, class Real, int COUNT>
RP_DEVICE void compare_with_members(const rp_device_kernel &kernel, int item,
                                    const int32_t *members, Real (&out)[COUNT]) {
  const auto *rows = static_cast<const Pack<Real> *>(kernel.rows);
  const int packs = int(kernel.packs);
  const Pack<Real> *own = rows + int64_t{item} * packs, *theirs[COUNT];
#pragma unroll
  for (int m = 0; m < COUNT; m++) theirs[m] = rows + int64_t{members[m]} * packs, out[m] = 0;
#pragma unroll(COUNT > 1 ? 2 : 4)
  for (int c = 0; c < packs; c++) {
    const Pack<Real> mine = load_global(own + c);
#pragma unroll
    for (int m = 0; m < COUNT; m++) {
      const Pack<Real> other = load_global(theirs[m] + c);
      out[m] =
          distances ? add_squared_distance(out[m], mine, other) : add_products(out[m], mine, other);
    }
  }
}

template <class Real, int COUNT>
RP_DEVICE void stored_entries(const rp_device_kernel &kernel, int item, const int32_t *members,
                              Real (&out)[COUNT]) {
  const Real *row =
      static_cast<const Real *>(kernel.rows) + item * kernel.packs * Pack<Real>::LENGTH;
#pragma unroll
  for (int m = 0; m < COUNT; m++) out[m] = __ldg(row + members[m]);
}

template <class Real, int COUNT>
RP_DEVICE void entries_from_rows(const rp_device_kernel &kernel, int item, const int32_t *members,
                                 Real (&out)[COUNT]) {
  const rp_kernel_form form = kernel.form;
  if (form == RP_FORM_LINEAR) return compare_with_members<false>(kernel, item, members, out);
  compare_with_members<true>(kernel, item, members, out);
  if (form == RP_FORM_RBF) {
#pragma unroll
    for (int m = 0; m < COUNT; m++) out[m] = profile(RP_FORM_RBF, out[m]);
  } else {
    // The values take turns at the front, which keeps them in registers without copies of the code.
#pragma unroll 1
    for (int turn = 0; turn < COUNT; turn++) {
      const Real similarity = profile(form, out[0]);
#pragma unroll
      for (int m = 1; m < COUNT; m++) out[m - 1] = out[m];
      out[COUNT - 1] = similarity;
    }
  }
  const auto *quality = static_cast<const Real *>(kernel.quality);
  if (!quality) return;
#pragma unroll
  for (int m = 0; m < COUNT; m++) out[m] *= __ldg(quality + item) * __ldg(quality + members[m]);
}

// out[m] = L[item, members[m]].
template <class Real, int COUNT>
RP_DEVICE void entries_with_members(const rp_device_kernel &kernel, int item,
                                    const int32_t *members, Real (&out)[COUNT]) {
  if (kernel.form == RP_FORM_DENSE) return stored_entries(kernel, item, members, out);
  entries_from_rows(kernel, item, members, out);
}
