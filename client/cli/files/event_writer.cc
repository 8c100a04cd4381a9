#include "client/cli/files/event_writer.h"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "absl/strings/str_replace.h"
#include "client/cpp/client.h"

namespace foam::cli {
namespace {

// A spreadsheet would run a name that starts like a formula.
std::string AsField(std::string name) {
  if (name.find_first_of("=+-@") == 0) name.insert(0, "'");
  if (name.find_first_of(",;\" #") == std::string::npos) return name;
  return '"' + absl::StrReplaceAll(name, {{"\"", "\"\""}}) + '"';
}

char* Write(double value, bool integer, char* out) {
  if (!(std::abs(value) < 9e18) || value != static_cast<double>(static_cast<int64_t>(value)))
    return fmt::format_to(out, FMT_COMPILE("{}"), value);
  out = fmt::format_to(out, FMT_COMPILE("{}"), static_cast<int64_t>(value));
  return integer ? out : std::copy_n(".0", 2, out);
}

void Scatter(const double* from, size_t from_step, size_t count, double* to, size_t to_step) {
#pragma GCC unroll 8
  for (size_t i = 0; i < count; ++i) to[i * to_step] = from[i * from_step];
}

}  // namespace

// Version 1.0 of NumPy's format: 10 bytes, and a dictionary padded to a multiple of 64.
std::string NpyHeader(const std::string& shape, bool integer) {
  constexpr char kLength = 128 - 10;
  const std::string dictionary = fmt::format(
      "{{'descr': '<{}8', 'fortran_order': False, 'shape': ({}), }}", integer ? 'i' : 'f', shape);
  return fmt::format("\x93NUMPY\x01{0}{1}{0}{2:<{3}}\n", '\0', kLength, dictionary, kLength - 1);
}

EventWriter::EventWriter(Format format, std::vector<Contents::Column> columns)
    : format_(format), columns_(std::move(columns)) {
  columns_.push_back({"weight"});
  for (const auto& [name, integer] : columns_) {
    const bool first = prefixes_.empty();
    prefixes_.push_back(
        format == Format::kJsonLines
            ? fmt::format("{}\"{}\":", first ? '{' : ',',
                          absl::StrReplaceAll(name, {{"\\", "\\\\"}, {"\"", "\\\""}}))
            : (first ? "" : (format == Format::kTsv ? "\t" : ",")));
  }
}

std::string EventWriter::Header(uint64_t count) const {
  if (format_ == Format::kJsonLines) return "";
  if (format_ == Format::kNpy)
    return NpyHeader(fmt::format("{}, {}", count, columns_.size()), false);
  std::string header;
  for (size_t k = 0; k < columns_.size(); ++k) header += prefixes_[k] + AsField(columns_[k].name);
  return header + '\n';
}

std::string_view EventWriter::Encode(const v1::EventBatch& batch) {
  const size_t width = columns_.size();
  const size_t rows = batch.count();
  // A weight column that was left out is read from a single 1, with a step of 0.
  const double one = 1;
  std::vector<const double*> columns;
  for (const std::string& column : batch.columns())
    columns.push_back(client::Values(column).data());
  const double* weights = batch.weights().empty() ? &one : client::Values(batch.weights()).data();
  const size_t step = batch.weights().empty() ? 0 : 1;

  constexpr size_t kLongestNumber = 24;
  size_t row_bytes = format_ == Format::kNpy ? width * sizeof(double) : 2 + width * kLongestNumber;
  for (const std::string& prefix : prefixes_) row_bytes += prefix.size();
  buffer_.resize(std::max(buffer_.size(), rows * row_bytes / sizeof(double) + 1));
  char* const start = reinterpret_cast<char*>(buffer_.data());

  if (format_ == Format::kNpy) {
    constexpr size_t kRowsInCache = 256;
    for (size_t first = 0; first < rows; first += kRowsInCache) {
      const size_t count = std::min(kRowsInCache, rows - first);
      double* out = &buffer_[first * width];
      for (const double* column : columns) Scatter(column + first, 1, count, out++, width);
      Scatter(weights + first * step, step, count, out, width);
    }
    return {start, rows * width * sizeof(double)};
  }
  char* out = start;
  for (size_t i = 0; i < rows; ++i) {
    for (size_t k = 0; k < width; ++k) {
      for (const char letter : prefixes_[k]) *out++ = letter;
      const double value = k < columns.size() ? columns[k][i] : weights[i * step];
      if (format_ == Format::kJsonLines && !std::isfinite(value)) {
        out = std::copy_n("null", 4, out);
        continue;
      }
      out = Write(value, columns_[k].integer, out);
    }
    if (format_ == Format::kJsonLines) *out++ = '}';
    *out++ = '\n';
  }
  return {start, out};
}

}  // namespace foam::cli
