// The data that a formula reads.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace foam {

using Numbers = std::shared_ptr<const std::vector<double>>;

struct Column {
  std::string name;  // May be empty. A column can also be found by its place.
  Numbers values = std::make_shared<std::vector<double>>();
  // Why it has no values, with the row. That is an error only in a formula that uses the column.
  std::string problem;
  std::string alias;  // From a second line of the header.
  // A column of text has a problem, and yet has values: each row's place among these.
  std::vector<std::string> words;

  bool operator==(const Column& other) const {
    return name == other.name && *values == *other.values && problem == other.problem &&
           alias == other.alias && words == other.words;
  }
};

// Its columns that have values are of one length. Copies share them.
struct Table {
  std::vector<Column> columns;
  size_t last_gap = 0;  // If empty rows were skipped among the others: how many precede the last.

  size_t rows() const;
  size_t size() const;  // How many values it holds.
  bool operator==(const Table& other) const { return columns == other.columns; }
};

using Tables = std::map<std::string, Table>;

// A column of text with more different ones, or longer ones, keeps none.
inline constexpr size_t kMostWords = 4096, kLongestWord = 128;

// The columns of these variables: by name or, if the table has no names, by place.
absl::StatusOr<std::vector<const Column*>> ColumnsNamed(const Table& table,
                                                        const std::vector<std::string>& names);

// A NaN among the values becomes the column's problem.
Column MakeColumn(std::string name, std::vector<double> values);

}  // namespace foam
