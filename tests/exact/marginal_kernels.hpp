// What the tests of marginal kernels share.
#pragma once

#include "exact/agreement.hpp"

namespace agreement {

// By inclusion and exclusion, from the definition P(the sample contains T) = det K_T.
inline Weight probabilities_of(const Matrix &kernel) {
  const size_t sets = size_t{1} << kernel.rows;
  std::vector<long double> table(sets);
  for (size_t mask = 0; mask < sets; mask++) table[mask] = principal_minor(kernel, set_of(mask));
  for (size_t bit = 1; bit < sets; bit *= 2)
    for (size_t mask = 0; mask < sets; mask++)
      if (!(mask & bit)) table[mask] -= table[mask | bit];
  return [=](const Set &set) { return table[mask_of(set)] > 1e-14 ? table[mask_of(set)] : 0; };
}

inline Outcome attempt_kernel(const Matrix &kernel) {
  return attempt_make([&](repel_measure **made, repel_error *e) {
    return repel_measure_marginal_kernel(kernel.rows, kernel.data(), nullptr, made, e);
  });
}

} // namespace agreement
