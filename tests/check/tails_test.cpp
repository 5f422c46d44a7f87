// The tail probabilities and normal scores that every p-value rests on, against Boost's.
#include <algorithm>
#include <random>

#include <boost/math/distributions/binomial.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>

#include "base/tails.h"
#include "support/support.hpp"

namespace {

double normal_cdf(double z) {
  return 0.5 * boost::math::erfc(-z / std::sqrt(2.0));
}

// Pearson's p-value for standard normality, over 20 cells of equal probability.
double normality(const std::vector<double> &scores) {
  std::vector<double> counts(20);
  for (double z : scores) counts[std::min(19, static_cast<int>(20 * normal_cdf(z)))]++;
  return support::p_value(counts, std::vector<double>(20, 0.05));
}

TEST(Tails, NormalQuantileInvertsTheDistribution) {
  for (double z : {-36.0, -8.0, -1.0, 0.0, 0.3, 4.0})
    EXPECT_NEAR(rp_normal_quantile(normal_cdf(z)), z, 1e-11);
}

TEST(Tails, ChiSquareMatchesBoost) {
  for (int64_t degrees : {1, 2, 3, 10, 101, 5000})
    for (double ratio : {0.01, 0.9, 1.0, 1.2, 1.5}) {
      double x = ratio * static_cast<double>(degrees);
      double expected = boost::math::gamma_q(static_cast<double>(degrees) / 2, x / 2);
      EXPECT_NEAR(rp_chi_square_tail(x, degrees) / expected, 1, 1e-9) << degrees << " " << x;
    }
}

TEST(Tails, BinomialMatchesBoost) {
  struct Case {
    int64_t count, trials;
    double p;
  };
  for (Case one : {Case{3, 4096, 1e-4}, Case{0, 4096, 0.004}, Case{2200, 4096, 0.5},
                   Case{4096, 4096, 0.998}, Case{0, 1, 0.9}, Case{298000, 1000000, 0.3}}) {
    boost::math::binomial law(static_cast<double>(one.trials), one.p);
    auto count = static_cast<double>(one.count);
    double above = one.count > 0 ? cdf(complement(law, count - 1)) : 1;
    double expected = 2 * std::min(above, cdf(law, count));
    EXPECT_NEAR(rp_binomial_p_value(one.count, one.trials, one.p) / expected, 1, 1e-4) << count;
  }
}

TEST(Tails, BinomialAtTheEndsOfTheRange) {
  EXPECT_EQ(rp_binomial_p_value(0, 4096, 0), 1);
  EXPECT_EQ(rp_binomial_p_value(4096, 4096, 1), 1);
  EXPECT_EQ(rp_binomial_p_value(0, 4096, -1e-17), 1);
  EXPECT_LT(rp_binomial_p_value(2, 4096, 0), 1e-10);
  EXPECT_LT(rp_binomial_p_value(4094, 4096, 1), 1e-10);
  EXPECT_EQ(rp_binomial_p_value(0, 4096, 0.5), 0); // underflows
}

TEST(Tails, BinomialScoresAreNormalForRareEventsAndFewTrials) {
  std::mt19937_64 generator(1);
  std::uniform_real_distribution<double> uniform;
  for (int64_t trials : {0, 1, 3, 4096})
    for (double p : {1e-4, 0.3, 0.999}) {
      std::binomial_distribution<int64_t> binomial(trials, p);
      std::vector<double> scores(5000), biased(5000);
      for (double &z : scores)
        z = rp_binomial_score(binomial(generator), trials, p, uniform(generator));
      for (double &z : biased) z = rp_binomial_score(trials / 2, trials, p, 0.5);
      EXPECT_GT(normality(scores), support::SIGNIFICANCE) << trials << " " << p;
      EXPECT_LT(normality(biased), support::SIGNIFICANCE);
    }
  EXPECT_GT(rp_binomial_score(4096, 4096, 0.01, 0.5), 30);
  EXPECT_LT(rp_binomial_score(0, 4096, 0.99, 0.5), -30);
}

TEST(Tails, ContrastOfRandomScoresIsNormalUnderTies) {
  std::mt19937_64 generator(2);
  rp_random random = rp_random_at(2, 0, RP_STREAM_CHECK);
  auto contrasts = [&](int levels, double shift) {
    std::vector<double> scores(5000);
    for (double &z : scores) {
      std::vector<double> values(5);
      for (double &value : values) value = static_cast<double>(generator() % levels);
      values[0] += shift;
      EXPECT_EQ(rp_random_scores(values.data(), 5, &random, nullptr), REPEL_OK);
      z = rp_score_contrast(values.data(), 2, 5);
    }
    return scores;
  };
  for (int levels : {1, 2, 1000}) EXPECT_GT(normality(contrasts(levels, 0)), support::SIGNIFICANCE);
  EXPECT_LT(normality(contrasts(2, 0.5)), support::SIGNIFICANCE);
}

} // namespace
