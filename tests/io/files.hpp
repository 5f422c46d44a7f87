// Making files of each format, and showing what the readers make of them as text.
#pragma once

#include <cstdio>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include <gtest/gtest.h>
#include <zlib.h>

#include "io/memory_file.hpp"
#include "io/read.h"
#include "io/read_options.hpp"

namespace files {

inline std::string gzip(const std::string &bytes) {
  z_stream stream{};
  deflateInit2(&stream, 6, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, bytes.size()), 0);
  stream.next_in = reinterpret_cast<Bytef *>(const_cast<char *>(bytes.data()));
  stream.avail_in = bytes.size();
  stream.next_out = reinterpret_cast<Bytef *>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

inline std::string utf16(const std::u16string &text, bool big_endian = false) {
  std::string bytes;
  for (const char16_t unit : text)
    for (const bool high : {big_endian, !big_endian})
      bytes += static_cast<char>(high ? unit >> 8 : unit & 255);
  return bytes;
}

template <class T> std::string bytes_of(const std::vector<T> &values, bool big_endian = false) {
  std::string bytes;
  for (const T &value : values) {
    const std::string one(reinterpret_cast<const char *>(&value), sizeof value);
    bytes += big_endian ? std::string(one.rbegin(), one.rend()) : one;
  }
  return bytes;
}

inline std::string npy(const std::string &type, const std::string &shape, const std::string &data,
                       bool fortran = false, char version = 1) {
  const std::string header = "{'descr': '" + type +
                             "', 'fortran_order': " + (fortran ? "True" : "False") +
                             ", 'shape': (" + shape + "), }\n";
  return std::string("\x93NUMPY") + version + '\0' + static_cast<char>(header.size()) +
         std::string(version == 1 ? 1 : 3, 0) + header + data;
}

inline std::string market(const std::string &rest) {
  return "%%MatrixMarket matrix " + rest;
}

inline std::string repeat(const std::string &text, size_t times) {
  std::string all;
  while (times--) all += text;
  return all;
}

inline std::string content(const std::string &path) {
  std::ostringstream all;
  all << std::ifstream(path, std::ios::binary).rdbuf();
  return all.str();
}

// A folder that is removed with all in it.
class Folder {
public:
  Folder() : path_(testing::TempDir() + "repel-io-XXXXXX") {
    if (!mkdtemp(path_.data())) std::abort();
  }
  Folder(const Folder &) = delete;
  Folder &operator=(const Folder &) = delete;
  ~Folder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  std::string operator/(const std::string &name) const { return path_ + "/" + name; }
  long entries() const { return std::distance(std::filesystem::directory_iterator(path_), {}); }

private:
  std::string path_;
};

struct Ids {
  rp_names names{};
  explicit Ids(const std::vector<std::string> &all) {
    for (const std::string &id : all) rp_names_add(&names, id.data(), id.size());
  }
  Ids(const Ids &) = delete;
  Ids &operator=(const Ids &) = delete;
  ~Ids() { rp_names_free(&names); }
};

// Rows are parted by "; ", and a row's id comes first, as in "a: 1 2; b: 3 4".
struct Reading {
  repel_status status = REPEL_OK;
  repel_error error{};
  rp_notes notes{};
  std::string result;

  void start_row(int64_t i, const rp_names &ids) {
    if (i > 0) result += "; ";
    if (ids.count > 0) result += rp_name(&ids, i) + std::string(": ");
  }
  void add(bool first, double value) {
    char text[32];
    std::snprintf(text, sizeof text, "%s%.15g", first ? "" : " ", value);
    result += text;
  }
};

inline Reading table_at(const char *path, rp_shape shape, rp_read_options options = {}) {
  Reading read;
  rp_table found;
  read.status = rp_read_table(path, shape, &options, &found, &read.notes, &read.error);
  for (int64_t i = 0; i < found.rows; i++) {
    read.start_row(i, found.ids);
    for (int64_t j = 0; j < found.columns; j++)
      read.add(j == 0, found.values[i * found.columns + j]);
  }
  rp_table_free(&found);
  return read;
}

inline Reading table(const std::string &bytes, rp_read_options options = {}) {
  return table_at(MemoryFile(bytes).path(), RP_SHAPE_TABLE, options);
}

inline Reading square(const std::string &bytes, rp_read_options options = {}) {
  return table_at(MemoryFile(bytes).path(), RP_SHAPE_SQUARE, options);
}

inline Reading vector(const std::string &bytes, rp_read_options options = {}) {
  return table_at(MemoryFile(bytes).path(), RP_SHAPE_VECTOR, options);
}

inline Reading edges(const std::string &bytes, rp_read_options options = {}) {
  Reading read;
  rp_edge_list found;
  read.status = rp_read_edges(MemoryFile(bytes).path(), &options, &found, &read.notes, &read.error);
  for (int64_t i = 0; i < found.count; i++) {
    read.start_row(i, found.ids);
    for (int side = 0; side < 2; side++) read.add(side == 0, found.ends[2 * i + side]);
    if (found.weights) read.add(false, found.weights[i]);
  }
  rp_edge_list_free(&found);
  return read;
}

inline Reading sets(const std::string &bytes, int64_t items = 5, const rp_names *ids = nullptr) {
  Reading read;
  rp_set_list found;
  read.status =
      rp_read_sets(MemoryFile(bytes).path(), items, ids, true, &found, &read.notes, &read.error);
  for (int64_t i = 0; i < found.count; i++) {
    read.start_row(i, {});
    for (int64_t k = found.offsets[i]; k < found.offsets[i + 1]; k++)
      read.add(k == found.offsets[i], found.items[k]);
  }
  rp_set_list_free(&found);
  return read;
}

inline rp_read_options columns(const char *list) {
  return read_options(list, nullptr, nullptr);
}
inline rp_read_options drop(const char *list) {
  return read_options(nullptr, list, nullptr);
}
inline rp_read_options id_column(const char *name) {
  return read_options(nullptr, nullptr, name);
}
inline rp_read_options header(bool present) {
  return read_options(nullptr, nullptr, nullptr, present ? RP_HEADER_YES : RP_HEADER_NO);
}

inline void report(const Reading &read, const std::string &expected) {
  ADD_FAILURE() << "expected " << expected << "\nbut got  "
                << (read.status == REPEL_OK ? read.result : read.error.message) << "\n"
                << read.notes.text;
}

// Expects this result, and a note that holds `note`.
inline void gives(const Reading &read, const std::string &result, const char *note = "") {
  if (read.status != REPEL_OK || read.result != result || !std::strstr(read.notes.text, note))
    report(read, result + " (" + note + ")");
}

// Expects a failure with these words, and no result.
inline void refuses(const Reading &read, const char *words, repel_status status = REPEL_INVALID) {
  if (read.status != status || !std::strstr(read.error.message, words) || !read.result.empty())
    report(read, words);
}

} // namespace files
