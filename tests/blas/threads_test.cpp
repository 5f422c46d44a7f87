// This program stands in for the thread controls of a pthread OpenBLAS and of MKL.
#include <utility>

#include "base/lapack.h"
#include "support/support.hpp"
#include "support/threads.hpp"

using namespace support;

namespace {
constexpr int SETTING = 8;
std::atomic<int> pool{SETTING};
thread_local int mkl_local = 0;
thread_local std::function<void()> inside_dsyevd;
} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
extern "C" {
int openblas_get_parallel() {
  return 1;
}
int openblas_get_num_threads() {
  return pool;
}
void openblas_set_num_threads(int threads) {
  pool = threads;
}
int MKL_Get_Max_Threads() {
  return mkl_local > 0 ? mkl_local : SETTING;
}
int MKL_Set_Num_Threads_Local(int threads) {
  return std::exchange(mkl_local, threads);
}

decltype(dsyevd_) __real_dsyevd_;
void __wrap_dsyevd_(const char *jobz, const char *uplo, const int *n, double *a, const int *lda,
                    double *w, double *work, const int *lwork, int *iwork, const int *liwork,
                    int *info, size_t, size_t) {
  if (inside_dsyevd) inside_dsyevd();
  __real_dsyevd_(jobz, uplo, n, a, lda, w, work, lwork, iwork, liwork, info, 1, 1);
}
}
// NOLINTEND(bugprone-reserved-identifier)

namespace {

void call_with(int threads, const std::function<void()> &call) {
  RP_BLAS_THREADS(threads);
  RP_BLAS_CALL(call());
}

TEST(BlasThreads, ARunsThreadsBoundItsDecomposition) {
  repel_run_options options = run_options(REPEL_METHOD_EXACT, 1, REPEL_STEPS_AUTO, 1);
  options.threads = 2;
  Set seen;
  inside_dsyevd = [&] { seen = {pool, MKL_Get_Max_Threads()}; };
  sample(synthetic("clusters:n=512"), options);
  inside_dsyevd = nullptr;
  EXPECT_EQ(seen, (Set{2, 2}));
  EXPECT_EQ(pool, SETTING);
  EXPECT_EQ(mkl_local, 0);
}

TEST(BlasThreads, TheProgramsOwnSettingIsNeverRaised) {
  call_with(2 * SETTING, [] {
    EXPECT_EQ(pool, SETTING);
    EXPECT_EQ(MKL_Get_Max_Threads(), SETTING);
  });
}

TEST(BlasThreads, OverlappingCallsGetTheLeastAndRestoreTheSetting) {
  Held first("", [](Progress &hold) { call_with(2, [&] { hold(""); }); });
  Held second("", [](Progress &hold) { call_with(4, [&] { hold(""); }); });
  EXPECT_EQ(pool, 2);
  call_with(1, [] { EXPECT_EQ(pool, 1); });
  EXPECT_EQ(pool, 2);
  first.finish();
  EXPECT_EQ(pool, 4);
  second.finish();
  EXPECT_EQ(pool, SETTING);
}

TEST(BlasThreads, AForkWaitsForTheCallInProgress) {
  static Event forking;
  pthread_atfork([] { forking.set(); }, nullptr, nullptr); // it runs before the library's
  Event inside, returned;
  std::thread caller([&] {
    call_with(2, [&] {
      inside.set();
      forking.wait();
      std::this_thread::sleep_for(std::chrono::milliseconds(50)); // for a wrong fork to go ahead
      returned.set();
    });
  });
  inside.wait();
  EXPECT_TRUE(holds_in_child([&] {
    int during = 0;
    call_with(3, [&] { during = pool; });
    return returned.happened() && during == 3 && pool == SETTING;
  }));
  caller.join();
}

} // namespace
