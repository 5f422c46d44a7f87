#include <fstream>
#include <random>

#include "families.hpp"

namespace {

using namespace families;

struct Graph {
  std::vector<int32_t> ends;
  Values weights;

  void add(int32_t a, int32_t b, double weight = 1) {
    ends.insert(ends.end(), {a, b});
    weights.push_back(weight);
  }
  int32_t edges() const { return static_cast<int32_t>(weights.size()); }
  int32_t end(size_t edge, int side) const { return ends[2 * edge + side]; }
  int32_t vertices() const { return *std::max_element(ends.begin(), ends.end()) + 1; }

  Constructor constructor() const {
    return [this](repel_measure **out, repel_error *error) {
      return repel_measure_graph(edges(), ends.data(), weights.data(), out, error);
    };
  }
  Measure measure() const { return make(constructor()); }

  // The rank of some edges, by relabelling components.
  size_t rank(const Set &set) const {
    std::vector<int32_t> labels(vertices());
    std::iota(labels.begin(), labels.end(), 0);
    size_t joins = 0;
    for (int32_t e : set) {
      int32_t a = labels[end(e, 0)], b = labels[end(e, 1)];
      if (a == b || weights[e] == 0) continue;
      std::replace(labels.begin(), labels.end(), a, b);
      joins++;
    }
    return joins;
  }

  Weight weight() const {
    Set all(edges());
    std::iota(all.begin(), all.end(), 0);
    return [graph = *this, full = rank(all)](const Set &set) {
      long double product = set.size() == full && graph.rank(set) == full;
      for (int32_t e : set) product *= graph.weights[e];
      return product;
    };
  }
};

// Two components with parallel edges, a loop, an edge of weight 0 and a bridge.
Graph awkward() {
  return {{0, 1, 1, 2, 2, 0, 0, 1, 2, 2, 2, 3, 3, 0, 1, 3, 3, 4, 7, 9, 9, 7},
          {1, 2, 0.5, 3, 9, 1.5, 1, 0, 4, 1, 2}};
}

Graph complete(int32_t vertices) {
  Graph graph;
  for (int32_t a = 0; a < vertices; a++)
    for (int32_t b = 0; b < a; b++) graph.add(a, b);
  return graph;
}

Graph grid(int32_t rows, int32_t columns) {
  Graph graph;
  for (int32_t v = 0; v < rows * columns; v++) {
    if (v % columns > 0) graph.add(v - 1, v);
    if (v >= columns) graph.add(v - columns, v);
  }
  return graph;
}

Graph random_graph(int32_t vertices, int32_t edges, uint64_t seed) {
  std::mt19937_64 generator(seed);
  Graph graph;
  for (int32_t e = 0; e < edges; e++) {
    auto a = static_cast<int32_t>(generator() % vertices);
    graph.add(a, static_cast<int32_t>(generator() % vertices));
  }
  return graph;
}

// Weights of 1 to 4, each times one of three scales that lie `gap` apart.
Graph uneven(Graph graph, double gap, uint64_t seed) {
  std::mt19937_64 generator(seed);
  for (double &weight : graph.weights) {
    weight = static_cast<double>(1 + generator() % 4);
    weight *= std::pow(gap, static_cast<double>(generator() % 3) - 1);
  }
  return graph;
}

// Two heavy edges, far apart in weight from the rest: a walk on one never reaches the other.
Graph with_trap(Graph graph) {
  int32_t a = graph.vertices();
  graph.add(a, a + 1, 1e30);
  graph.add(a + 2, a + 3, 1e30);
  for (int32_t i = 0; i < 4; i++) graph.add(a + i, a + (i + 2) % 4 / 2 * 2);
  return graph;
}

Graph read_graph(const std::string &path) {
  Graph graph;
  std::ifstream file(path);
  for (int32_t a = 0, b = 0; file >> a >> b;) graph.add(a, b);
  return graph;
}

TEST(Trees, ParallelEdgesAreDistinctItems) {
  Graph graph{{0, 1, 0, 1}, {1, 3}};
  EXPECT_NEAR(marginals(graph.measure())[1], 0.75, 1e-15);
  expect_law(graph.measure(), graph.weight());
}

TEST(Trees, UniformTreesMatchEnumeration) {
  Graph graph = grid(2, 4);
  Measure measure = make([&](repel_measure **out, repel_error *error) {
    return repel_measure_graph(graph.edges(), graph.ends.data(), nullptr, out, error);
  });
  EXPECT_STREQ(info_of(measure).note, "");
  expect_law(measure, graph.weight());
}

TEST(Trees, WalksAreUniformOnEitherSideOfTheSmallSize) {
  Graph core = random_graph(6, 13, 1);
  Law law = enumerate(core.edges(), core.weight());
  for (int32_t vertices : {63, 64}) {
    Graph graph = core; // with a tail before it, so that the core has the last vertices
    for (int32_t &end : graph.ends) end += vertices - 6;
    for (int32_t v = 0; v < vertices - 6; v++) graph.add(v, v + 1);
    Sets sets = exact_sets(graph.measure(), 20000, 1);
    for (Set &set : sets) set.resize(set.size() - (vertices - 6));
    EXPECT_GT(p_value(sets, law), SIGNIFICANCE);
  }
}

TEST(Trees, ADegenerateGraphGivesForestsAndSaysSo) {
  Measure measure = awkward().measure();
  std::string note = info_of(measure).note;
  EXPECT_NE(note.find("2 components, so each set is a spanning forest"), std::string::npos) << note;
  EXPECT_NE(note.find("loops (1) and other edges of weight 0 (1)"), std::string::npos) << note;
  expect_law(measure, awkward().weight());
}

TEST(Trees, TheTestSeesAWrongWeight) {
  Graph other = awkward();
  other.weights[1] *= 1.25;
  Law wrong = enumerate(other.edges(), other.weight());
  Sets sets = exact_sets(awkward().measure(), 20000, 1);
  EXPECT_LT(p_value(sets, wrong), SIGNIFICANCE);
  EXPECT_FALSE(counts_fit(sets, marginals_of(wrong)));
}

TEST(Trees, ConditionsContractAndDelete) {
  Graph graph = awkward();
  expect_law(graph.measure(), graph.weight(), {5, {0}, {6}});
  expect_quantities(graph.measure(), graph.weight(), {REPEL_ANY_SIZE, {0, 1, 5, 8, 9}, {}});
  Measure twice =
      condition(condition(graph.measure(), REPEL_ANY_SIZE, {2}), REPEL_ANY_SIZE, {}, {0});
  expect_quantities(twice, graph.weight(), {REPEL_ANY_SIZE, {2}, {0}});
}

TEST(Trees, ImpossibleConditionsNameTheirCause) {
  Measure measure = awkward().measure();
  auto given = [&](const Set &include, const Set &exclude) {
    return attempt_condition(measure, {REPEL_ANY_SIZE, include, exclude});
  };
  EXPECT_TRUE(refused(given({0, 3}, {}), REPEL_INVALID, "cycle"));
  EXPECT_TRUE(refused(given({4}, {}), REPEL_INVALID, "loop"));
  EXPECT_TRUE(refused(given({7}, {}), REPEL_INVALID, "weight 0"));
  EXPECT_TRUE(refused(given({}, {8}), REPEL_INVALID, "disconnect"));
  EXPECT_TRUE(refused(attempt_condition(measure, {4}), REPEL_INVALID, "size 5"));
}

TEST(Trees, GraphsWithOneForest) {
  for (const Graph &graph : {Graph{{3, 3}, {1}}, Graph{{0, 1, 1, 2}, {2, 5}},
                             Graph{{0, 1, 1, 1, 1, 2}, {2, 1, 5}}, Graph{{0, 1}, {0}}})
    expect_law(graph.measure(), graph.weight());
}

TEST(Trees, VertexNumbersMayBeAnywhere) {
  Graph spread = awkward();
  for (int32_t &end : spread.ends) end = INT32_MAX - (9 - end) * 200000000;
  EXPECT_EQ(exact_sets(spread.measure(), 50, 1), exact_sets(awkward().measure(), 50, 1));
}

TEST(Trees, BadInputIsRefused) {
  auto outcome = [](const Graph &graph) { return attempt_make(graph.constructor()); };
  EXPECT_TRUE(refused(outcome({{0, -1}, {1}}), REPEL_INVALID, "vertex -1"));
  EXPECT_TRUE(refused(outcome({{0, 1}, {-1}}), REPEL_INVALID, "negative"));
  EXPECT_TRUE(refused(outcome({{0, 1}, {NAN}}), REPEL_INVALID, "finite"));
  Measure wide = Graph{{0, 1, 1, 2, 2, 0}, {1e-300, 1e300, 1}}.measure();
  EXPECT_TRUE(refused(attempt_marginals(wide), REPEL_ILL_CONDITIONED, "exchange"));
  EXPECT_EQ(sample(wide, run_options(REPEL_METHOD_EXCHANGE, 1, 100, 1)), (Sets{{1, 2}}));
}

TEST(Trees, AChainThatCannotMoveIsRefused) {
  EXPECT_TRUE(
      refused(attempt_sample(awkward().measure(), run_options(REPEL_METHOD_ADD_DELETE, 1, 9, 1)),
              REPEL_UNSUPPORTED, "exchange"));
}

TEST(Trees, WhatCudaCannotRunNamesTheCpu) {
  REQUIRE_CUDA();
  Measure measure = awkward().measure();
  auto on_cuda = [](const Measure &given, repel_method method) {
    return attempt_sample(given, run_options(method, 1, 9, 1, REPEL_BACKEND_CUDA));
  };
  EXPECT_TRUE(refused(on_cuda(measure, REPEL_METHOD_EXACT), REPEL_UNSUPPORTED, "cpu"));
  for (const Graph &graph : {complete(92), grid(2, 513), uneven(complete(5), 1e4, 1)}) {
    EXPECT_TRUE(refused(on_cuda(graph.measure(), REPEL_METHOD_MIX), REPEL_UNSUPPORTED, "cpu"));
    repel_report report{};
    sample(graph.measure(), run_options(REPEL_METHOD_MIX, 1, 9, 1, REPEL_BACKEND_AUTO), &report);
    EXPECT_STREQ(report.backend, "cpu");
  }
}

TEST(Trees, SlowCudaWalksTheSamePathsAtTheWidestWeights) {
  REQUIRE_CUDA();
  Measure measure = uneven(grid(6, 7), 150, 1).measure();
  for (repel_method method : chains_of(measure))
    EXPECT_EQ(sample(measure, run_options(method, 4, 600, 1, REPEL_BACKEND_CUDA)),
              sample(measure, run_options(method, 4, 600, 1)));
}

TEST(Trees, UnevenWeightsLoseNoAccuracy) {
  for (uint64_t seed = 0; seed < 24; seed++) {
    SCOPED_TRACE(seed);
    double gap = seed % 3 == 0 ? 1e4 : seed % 3 == 1 ? 1e20 : 1e165;
    Graph graph = uneven(random_graph(6, 10, seed), gap, seed);
    Measure measure = graph.measure();
    expect_quantities(measure, graph.weight());
    Law law = enumerate(graph.edges(), graph.weight());
    Values got = marginals(measure), wanted = marginals_of(law);
    for (int32_t e = 0; e < graph.edges(); e++)
      EXPECT_NEAR(got[e], wanted[e], 1e-12 * wanted[e] + 1e-300);
    for (int32_t e = 1; e < graph.edges(); e++) {
      double both = 0;
      for (size_t mask = 0; mask < law.size(); mask++)
        if ((mask >> (e - 1) & 3) == 3) both += law[mask];
      EXPECT_NEAR(pair_marginals(measure, {e - 1, e})[0], both,
                  1e-11 * wanted[e - 1] * wanted[e] + 1e-300);
    }
    EXPECT_GT(p_value(exact_sets(measure, 2000, seed), law), SIGNIFICANCE);
  }
}

TEST(Trees, TrappedWalksGiveWayToAnExactSampler) {
  Graph weighted = complete(5), bipartite;
  for (int32_t e = 0; e < weighted.edges(); e++) weighted.weights[e] = 1 + e % 4;
  for (int32_t e = 0; e < 12; e++) bipartite.add(e % 3, 3 + e / 3, 1 + e % 5);
  for (const Graph &graph : {weighted, bipartite, awkward(), grid(3, 3)}) {
    Sets sets = exact_sets(with_trap(graph).measure(), 50000, 1);
    for (Set &set : sets) set.resize(set.size() - 3); // the trap's own tree
    EXPECT_GT(p_value(sets, enumerate(graph.edges(), graph.weight())), SIGNIFICANCE);
  }
}

// The total weight of the trees: the determinant of the grounded Laplacian.
long double tree_total(const Graph &graph) {
  Matrix laplacian(graph.vertices(), graph.vertices());
  for (int32_t e = 0; e < graph.edges(); e++)
    for (int a = 0; a < 2; a++)
      for (int b = 0; b < 2; b++)
        laplacian(graph.end(e, a), graph.end(e, b)) += (a == b ? 1 : -1) * graph.weights[e];
  Set kept(graph.vertices() - 1);
  std::iota(kept.begin(), kept.end(), 1);
  return principal_minor(laplacian, kept);
}

// Dense enough for several panels, with a hub.
Graph tangled() {
  Graph graph = random_graph(150, 900, 1);
  for (int32_t v = 0; v < 150; v++) graph.add(v, 150);
  return uneven(graph, 2, 2);
}

TEST(Trees, SlowTheSparseFactorMatchesDenseDeterminants) {
  for (const Graph &graph : {tangled(), uneven(grid(11, 12), 2, 1)}) {
    Measure measure = graph.measure();
    long double total = tree_total(graph);
    auto without = [&](const Set &edges) {
      Graph less = graph;
      for (int32_t e : edges) less.weights[e] = 0;
      return static_cast<double>(tree_total(less) / total);
    };
    Values got = marginals(measure);
    EXPECT_NEAR(log_normalizer(measure), std::log(total), 1e-10);
    EXPECT_NEAR(std::accumulate(got.begin(), got.end(), 0.0), graph.vertices() - 1, 1e-10);
    for (int32_t e = 0; e + 1 < graph.edges(); e += graph.edges() / 4) {
      EXPECT_NEAR(got[e], 1 - without({e}), 1e-12);
      EXPECT_NEAR(pair_marginals(measure, {e, e + 1})[0],
                  got[e] + got[e + 1] - 1 + without({e, e + 1}), 1e-12);
    }
  }
}

TEST(Trees, SlowLargerGraphsMatchTheirMarginals) {
  Graph star = random_graph(5000, 5000, 3); // a degree too high for one 16-bit digit
  for (int32_t v = 0; v < 5000; v++) star.add(v, 5000), star.add(v, 5001);
  for (const Graph &graph :
       {tangled(), with_trap(tangled()), uneven(grid(20, 20), 1e40, 1), star}) {
    Measure measure = graph.measure();
    Sets sets = exact_sets(measure, 1500000 / graph.edges(), 1);
    Values wanted = marginals(measure), logs = log_weights(measure, sets);
    EXPECT_TRUE(counts_fit(sets, wanted));
    EXPECT_GT(*std::min_element(logs.begin(), logs.end()), -INFINITY);
    // Each edge's pairs sum to its marginal times the number of other edges in a tree.
    std::vector<int32_t> pairs;
    for (int32_t e = 0; e < graph.edges(); e++) pairs.insert(pairs.end(), {7, e});
    Values both = pair_marginals(measure, pairs);
    EXPECT_NEAR(std::accumulate(both.begin(), both.end(), 0.0),
                wanted[7] * static_cast<double>(sets[0].size()), 1e-8);
  }
}

TEST(Trees, ExactTreesDependOnTheSeedAndTheirNumberAlone) {
  for (const Graph &graph : {grid(5, 5), with_trap(grid(5, 5))}) {
    repel_run_options options = run_options(REPEL_METHOD_EXACT, 900, 0, 4);
    options.threads = 3;
    Sets all = sample(graph.measure(), options);
    Measure factorised = graph.measure();
    marginals(factorised);
    options.threads = 1;
    options.first_chain = 500;
    options.samples = 400;
    EXPECT_EQ(sample(factorised, options), Sets(all.begin() + 500, all.end()));
  }
}

TEST(Trees, ACancelledFactorisationCanBeRepeated) {
  Graph graph = grid(60, 60);
  Measure measure = graph.measure();
  repel_run_options options = run_options(REPEL_METHOD_EXACT, 1, 0, 1);
  options.progress = [](void *, const char *, double) { return 1; };
  EXPECT_EQ(attempt_marginals(measure, &options).status, REPEL_CANCELLED);
  EXPECT_EQ(marginals(measure), marginals(graph.measure()));
}

TEST(Trees, SlowPublicGraphsMatchTheirMarginals) {
  REQUIRE_DATA(karate_path, "karate.edges");
  REQUIRE_DATA(grid_path, "powergrid.edges");
  Measure karate = read_graph(karate_path).measure(), power = read_graph(grid_path).measure();
  EXPECT_NEAR(log_normalizer(karate), std::log(5090996323019136.0), 1e-12);
  EXPECT_TRUE(counts_fit(exact_sets(karate, 20000, 1), marginals(karate)));
  EXPECT_TRUE(counts_fit(exact_sets(power, 1000, 1), marginals(power)));
  Sets chained = sample(karate, run_options(REPEL_METHOD_EXCHANGE, 2000, 4000, 1));
  EXPECT_TRUE(counts_fit(chained, marginals(karate)));
}

} // namespace
