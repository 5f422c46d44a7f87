// An item's entries with several members at once, so that its row is read once for them all.
//
// The model's pointers come from memory, so the compiler cannot tell where they lead: __ldg() says
// that it is global memory. Addresses are worked out in bytes, which takes one instruction each.
#pragma once

#include <cstring>

#include "entries.cuh"

RP_DEVICE const char *row_of(const rp_device_kernel &kernel, int item) {
  const uint32_t bytes = uint32_t(kernel.packs) * RP_PACK_BYTES;
  return static_cast<const char *>(kernel.rows) + uint64_t{uint32_t(item)} * bytes;
}

template <class Real> RP_DEVICE Real number_at(const void *first, int index) {
  const char *address = static_cast<const char *>(first) + uint64_t{uint32_t(index)} * sizeof(Real);
  return __ldg(reinterpret_cast<const Real *>(address));
}

RP_DEVICE void load_pack(const char *address, Pack<double> &pack) {
  const double2 both = __ldg(reinterpret_cast<const double2 *>(address));
  pack = {{both.x, both.y}};
}

RP_DEVICE void load_pack(const char *address, Pack<float> &pack) {
  const float4 all = __ldg(reinterpret_cast<const float4 *>(address));
  pack = {{all.x, all.y, all.z, all.w}};
}

// Adds the next PACKS of each row to the sums, and moves the pointers past them.
template <int PACKS, bool distances, class Real, int COUNT>
RP_DEVICE void compare_packs(const char *&own, const char *(&theirs)[COUNT], Real (&sums)[COUNT]) {
  Pack<Real> mine[PACKS], other;
#pragma unroll
  for (int p = 0; p < PACKS; p++) load_pack(own + p * ptrdiff_t{RP_PACK_BYTES}, mine[p]);
  own += ptrdiff_t{PACKS} * RP_PACK_BYTES;
#pragma unroll
  for (int p = 0; p < PACKS; p++)
#pragma unroll
    for (int m = 0; m < COUNT; m++) {
      load_pack(theirs[m] + p * ptrdiff_t{RP_PACK_BYTES}, other);
      sums[m] = distances ? add_squared_distance(sums[m], mine[p], other)
                          : add_products(sums[m], mine[p], other);
    }
#pragma unroll
  for (int m = 0; m < COUNT; m++) theirs[m] += ptrdiff_t{PACKS} * RP_PACK_BYTES;
}

template <bool distances, class Real, int COUNT>
RP_DEVICE void compare_with_members(const rp_device_kernel &kernel, int item,
                                    const int32_t *members, Real (&out)[COUNT]) {
  constexpr int COLUMNS_AT_ONCE = COUNT > 4   ? 4
                                  : COUNT > 1 ? 8
                                              : 16; // loads in flight take registers
  constexpr int PACKS = COLUMNS_AT_ONCE / Pack<Real>::LENGTH;
  const char *own = row_of(kernel, item), *theirs[COUNT];
#pragma unroll
  for (int m = 0; m < COUNT; m++) theirs[m] = row_of(kernel, members[m]), out[m] = 0;
  int left = int(kernel.packs);
#pragma unroll 1
  for (; left >= PACKS; left -= PACKS) compare_packs<PACKS, distances>(own, theirs, out);
#pragma unroll 1
  for (; left > 0; left--) compare_packs<1, distances>(own, theirs, out);
}

// exp(x) for x <= 0, as the CPU has it: 2^n times the Taylor series of exp(x - n log 2). Unlike the
// library's, it has no branch, so a thread's several exponentials overlap.
RP_DEVICE double decay(double x) {
  constexpr double ROUNDER = 0x1.8p52; // adding it leaves the nearest integer in the low bits
  constexpr double LOG2_HIGH = 0x1.62e42feep-1, LOG2_LOW = 0x1.a39ef35793c76p-33;
  constexpr int TERMS = 13;
  const double shifted = x * 1.4426950408889634 + ROUNDER, n = shifted - ROUNDER;
  const double r = x - n * LOG2_HIGH - n * LOG2_LOW;
  double factorial = 6227020800, series = 1 / factorial;
#pragma unroll
  for (int term = TERMS; term > 0; term--) series = series * r + 1 / (factorial /= term);
  uint64_t bits = 0, exponent = 0;
  memcpy(&bits, &series, sizeof bits);
  memcpy(&exponent, &shifted, sizeof exponent);
  bits += exponent << 52;
  memcpy(&series, &bits, sizeof bits);
  return x > -700 ? series : 0;
}

RP_DEVICE float decay(float x) {
  return expf(x);
}

template <class Real, int COUNT>
RP_DEVICE void stored_entries(const rp_device_kernel &kernel, int item, const int32_t *members,
                              Real (&out)[COUNT]) {
  const char *row = row_of(kernel, item);
#pragma unroll
  for (int m = 0; m < COUNT; m++) out[m] = number_at<Real>(row, members[m]);
}

template <class Real, int COUNT>
RP_DEVICE void entries_from_rows(const rp_device_kernel &kernel, int item, const int32_t *members,
                                 Real (&out)[COUNT]) {
  const rp_kernel_form form = kernel.form;
  if (form == RP_FORM_LINEAR) return compare_with_members<false>(kernel, item, members, out);
  compare_with_members<true>(kernel, item, members, out);
  if (form == RP_FORM_RBF) {
#pragma unroll
    for (int m = 0; m < COUNT; m++) out[m] = decay(Real(-0.5) * out[m]);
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
  const void *quality = kernel.quality;
  if (!quality) return;
#pragma unroll
  for (int m = 0; m < COUNT; m++)
    out[m] *= number_at<Real>(quality, item) * number_at<Real>(quality, members[m]);
}

// out[m] = L[item, members[m]].
template <class Real, int COUNT>
RP_DEVICE void entries_with_members(const rp_device_kernel &kernel, int item,
                                    const int32_t *members, Real (&out)[COUNT]) {
  if (kernel.form == RP_FORM_DENSE) return stored_entries(kernel, item, members, out);
  entries_from_rows(kernel, item, members, out);
}
