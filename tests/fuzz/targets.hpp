// What the fuzzers run, and the test suite replays: each parser, and the promises of its result.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <set>
#include <string>

#include "io/cell.h"
#include "io/memory_file.hpp"
#include "io/read.h"
#include "io/read_options.hpp"

namespace fuzz {

inline void require(bool holds, const char *promise) {
  if (holds) return;
  std::fprintf(stderr, "broken promise: %s\n", promise);
  std::abort();
}

// Whether the reader succeeded. A failure must name the file, on one printable line.
inline bool succeeded(repel_status status, const repel_error &error, const MemoryFile &file) {
  if (status == REPEL_OK) return true;
  require(status == REPEL_INVALID || status == REPEL_NO_MEMORY, "a reader's status");
  const std::string message = error.message;
  require(message.find(file.path()) != std::string::npos, "the message names the file");
  require(std::none_of(message.begin(), message.end(), [](unsigned char c) { return c < ' '; }),
          "the message has no control character");
  return false;
}

// `choice` picks the shape and the options. Every combination comes up below this.
constexpr size_t CHOICES = 30;

inline rp_read_options options_of(size_t choice) {
  const rp_read_options all[] = {{},
                                 {},
                                 {},
                                 {},
                                 read_options("2,1", nullptr, nullptr),
                                 read_options("x,3-", "4", "name"),
                                 read_options(nullptr, "1", nullptr),
                                 read_options(nullptr, nullptr, "1"),
                                 read_options(nullptr, nullptr, nullptr, RP_HEADER_YES),
                                 read_options(nullptr, nullptr, nullptr, RP_HEADER_NO)};
  return all[choice % std::size(all)];
}

// Every number agrees with strtod(), to the bit.
inline bool number(const std::string &bytes, size_t) {
  const rp_cell cell = rp_cell_of({bytes.data(), bytes.size()});
  if (cell.kind != RP_CELL_NUMBER) return false;
  std::string plain = bytes;
  for (size_t at; (at = plain.find("\u2212")) != std::string::npos;) plain.replace(at, 3, "-");
  for (char &c : plain) c = c == ',' ? '.' : c == 'd' || c == 'D' ? 'e' : c;
  char *end = nullptr;
  const double expected = std::strtod(plain.c_str(), &end);
  require(end == plain.c_str() + plain.size(), "strtod() reads all of a number");
  require(expected == cell.value && std::signbit(expected) == std::signbit(cell.value),
          "a number is correctly rounded");
  return true;
}

inline bool table(const std::string &bytes, size_t choice) {
  const MemoryFile file(bytes);
  const auto shape = static_cast<rp_shape>(choice % 3);
  const rp_read_options options = options_of(choice);
  rp_table read;
  rp_notes notes{};
  repel_error error{};
  if (!succeeded(rp_read_table(file.path(), shape, &options, &read, &notes, &error), error, file))
    return false;
  require(read.rows > 0 && read.columns > 0, "a table is not empty");
  require(shape != RP_SHAPE_SQUARE || read.rows == read.columns, "a matrix is square");
  require(shape != RP_SHAPE_VECTOR || read.columns == 1, "a vector is a column");
  const bool words = shape == RP_SHAPE_TABLE && read.ids.count > 0;
  require(read.ids.count == (options.id_column || words ? read.rows : 0), "each row has an id");
  require(std::all_of(read.values, read.values + read.rows * read.columns,
                      [](double value) { return std::isfinite(value); }),
          "values are finite");
  rp_table_free(&read);
  return true;
}

inline bool edges(const std::string &bytes, size_t choice) {
  const MemoryFile file(bytes);
  const rp_read_options options = options_of(choice);
  rp_edge_list read;
  rp_notes notes{};
  repel_error error{};
  if (!succeeded(rp_read_edges(file.path(), &options, &read, &notes, &error), error, file))
    return false;
  const std::set<int32_t> vertices(read.ends, read.ends + 2 * read.count);
  require(read.count == 0 || *vertices.begin() >= 0, "vertices are not negative");
  require(static_cast<int64_t>(vertices.size()) == read.vertices, "names and vertices pair up");
  require(read.ids.count == (options.id_column ? read.count : 0), "each edge has an id");
  for (int64_t i = 0; read.weights && i < read.count; i++)
    require(std::isfinite(read.weights[i]) && read.weights[i] >= 0, "weights are valid");
  rp_edge_list_free(&read);
  return true;
}

inline bool sets(const std::string &bytes, size_t choice) {
  const MemoryFile file(bytes);
  const char *const all_ids[] = {"a", "b c", "=1", "1", "\u00e9"};
  const int64_t items = std::size(all_ids);
  rp_names ids{};
  if (choice % 2)
    for (const char *id : all_ids) rp_names_add(&ids, id, std::strlen(id));
  rp_set_list read;
  rp_notes notes{};
  repel_error error{};
  const repel_status status =
      rp_read_sets(file.path(), items, &ids, choice % 3, &read, &notes, &error);
  rp_names_free(&ids);
  if (!succeeded(status, error, file)) return false;
  for (int64_t i = 0; i < read.count; i++)
    for (int64_t k = read.offsets[i], least = 0; k < read.offsets[i + 1];
         least = read.items[k++] + 1)
      require(read.items[k] >= least && read.items[k] < items, "items ascend within range");
  rp_set_list_free(&read);
  return true;
}

// A format that several readers take. A lost signature is put back, to keep the fuzzer on it.
inline bool signed_format(const std::string &signature, const std::string &bytes, size_t choice) {
  const std::string content = signature + bytes.substr(std::min(bytes.size(), signature.size()));
  const int accepted = table(content, choice) + edges(content, choice) + sets(content, choice);
  return accepted > 0;
}

inline bool npy(const std::string &bytes, size_t choice) {
  return signed_format("\x93NUMPY", bytes, choice);
}

inline bool market(const std::string &bytes, size_t choice) {
  return signed_format("%%MatrixMarket", bytes, choice);
}

// Word vectors, as doubles and as floats: both readings agree, and each item has its own id.
inline bool words(const std::string &bytes, size_t choice) {
  const MemoryFile file(bytes);
  rp_read_options options = options_of(choice);
  rp_table wide, narrow;
  repel_error error{};
  if (!succeeded(rp_read_table(file.path(), RP_SHAPE_TABLE, &options, &wide, nullptr, &error),
                 error, file))
    return false;
  options.keep_floats = true;
  require(rp_read_table(file.path(), RP_SHAPE_TABLE, &options, &narrow, nullptr, &error) ==
                  REPEL_OK &&
              narrow.rows == wide.rows && narrow.columns == wide.columns,
          "floats have the same shape");
  for (int64_t at = 0; at < wide.rows * wide.columns; at++)
    require(std::isfinite(wide.values[at]) &&
                wide.values[at] == (narrow.floats ? narrow.floats[at] : narrow.values[at]),
            "floats have the same finite values");
  require(wide.ids.count == 0 || wide.ids.count == wide.rows, "each word is an id");
  rp_table_free(&wide);
  rp_table_free(&narrow);
  return true;
}

// A side file, of numbers or of labels, for items with ids.
inline bool side(const std::string &bytes, size_t choice) {
  const MemoryFile file(bytes);
  rp_names ids{};
  for (const char *id : {"a", "7", "2"}) rp_names_add(&ids, id, 1);
  int32_t order[] = {2, 0, 1};
  rp_spare_keys spare{};
  spare.count = static_cast<int>(choice % 5 % 2);
  spare.labels[0] = {ids, order, ids.count, ids.count};
  spare.columns[0].index = true;
  const rp_keys keys = {&ids,    nullptr, ids.count, "name", choice % 2 == 0, choice % 3 == 0,
                        nullptr, "",      &spare};
  rp_read_options options{};
  options.match = &keys;
  rp_table numbers;
  rp_labels labels;
  repel_error error{};
  const bool read =
      succeeded(rp_read_table(file.path(), RP_SHAPE_VECTOR, &options, &numbers, nullptr, &error),
                error, file);
  require(!read || (numbers.columns == 1 && std::isfinite(numbers.values[numbers.rows - 1])),
          "a vector is a column");
  if (succeeded(rp_read_labels(file.path(), ids.count, &keys, &labels, nullptr, &error), error,
                file))
    require(labels.count == ids.count && labels.numbers[ids.count - 1] < labels.names.count,
            "each item has a label");
  rp_table_free(&numbers);
  rp_labels_free(&labels);
  rp_names_free(&ids);
  return read;
}

// By the name of its folder in corpus/. Each returns whether the input was accepted.
inline const std::map<std::string, bool (*)(const std::string &, size_t)> &targets() {
  static const std::map<std::string, bool (*)(const std::string &, size_t)> all = {
      {"number", number}, {"table", table}, {"npy", npy},     {"market", market},
      {"edges", edges},   {"sets", sets},   {"words", words}, {"side", side}};
  return all;
}

} // namespace fuzz
