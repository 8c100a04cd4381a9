#include "core/formula/functions/linear_algebra.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

constexpr size_t kLargest = 64;

bool IsZero(Term term) { return term.constant() == 0.0; }

absl::StatusOr<TermRows> RowsOf(const Value& value) {
  FOAM_RETURN_IF_ERROR(CheckReal({&value, 1}));
  TermRows rows(value.rows);
  for (const Number& column : value.columns) {
    const std::vector<Term> elements = ElementsOf(column.re, value.rows);
    for (size_t i = 0; i < rows.size(); ++i) rows[i].push_back(elements[i]);
  }
  if (value.graph().exhausted()) return TooMuchWork();
  return rows;
}

absl::StatusOr<TermRows> SquareRowsOf(const Value& matrix) {
  if (matrix.rank == 2 && matrix.rows == matrix.columns.size() && matrix.rows <= kLargest)
    return RowsOf(matrix);
  return Invalid("this takes a square matrix of at most {} rows, not the shape {}", kLargest,
                 matrix.Shape());
}

// Of the columns from `first` on. What a row lacks is zero.
Value FromRows(const TermRows& rows, size_t first, int rank) {
  Value value{.rank = rank, .rows = rows.size()};
  for (size_t j = first; j < rows.back().size(); ++j) {
    std::vector<Term> column;
    for (const std::vector<Term>& row : rows)
      column.push_back(j < row.size() ? row[j] : row[0].Constant(0));
    value.columns.push_back({Listed(*column[0].graph, column)});
  }
  return value;
}

// Gaussian elimination with partial pivoting, which makes the first columns upper triangular. A
// lower triangular matrix needs no pivots.
void Eliminate(TermRows& rows) {
  const size_t n = rows.size();
  bool is_lower = true;
  for (size_t i = 0; i < n; ++i)
    is_lower &= std::ranges::all_of(std::span(rows[i]).subspan(i + 1, n - i - 1), IsZero);
  for (size_t k = 0; k < n && !rows[0][0].graph->exhausted(); ++k) {
    for (size_t i = k + 1; i < n && !is_lower; ++i) {
      if (IsZero(rows[i][k])) continue;
      const Term swaps = rows[k][k].Abs() < rows[i][k].Abs();
      for (size_t j = k; j < rows[k].size(); ++j) {
        std::tie(rows[k][j], rows[i][j]) =
            std::pair(swaps.Select(rows[i][j], rows[k][j]), swaps.Select(rows[k][j], rows[i][j]));
      }
    }
    for (size_t i = k + 1; i < n; ++i) {
      if (IsZero(rows[i][k])) continue;
      const Term factor = rows[i][k].Select(rows[i][k] / rows[k][k], rows[i][k]);
      for (size_t j = k + 1; j < rows[k].size(); ++j) {
        if (!IsZero(rows[k][j])) rows[i][j] = rows[i][j] - factor * rows[k][j];
      }
    }
  }
}

Result Solve(Values a) {
  FOAM_ASSIGN_OR_RETURN(TermRows rows, SquareRowsOf(a[0]));
  const size_t n = rows.size();
  if (a[1].rank == 0 || a[1].rows != n)
    return Invalid("the shapes {} and {} do not fit", a[0].Shape(), a[1].Shape());
  FOAM_ASSIGN_OR_RETURN(const TermRows right, RowsOf(a[1]));
  for (size_t i = 0; i < n; ++i) rows[i].insert(rows[i].end(), right[i].begin(), right[i].end());
  Eliminate(rows);
  for (size_t i = n; i-- > 0 && !a[0].graph().exhausted();) {
    if (IsZero(rows[i][i])) return Invalid("the matrix is singular");
    for (size_t j = n; j < rows[i].size(); ++j) {
      for (size_t k = i + 1; k < n; ++k) {
        if (!IsZero(rows[i][k])) rows[i][j] = rows[i][j] - rows[i][k] * rows[k][j];
      }
      rows[i][j] = rows[i][j] / rows[i][i];
    }
  }
  return FromRows(rows, n, a[1].rank);
}

Result LogDeterminant(Values a) {
  FOAM_ASSIGN_OR_RETURN(TermRows rows, SquareRowsOf(a[0]));
  Eliminate(rows);
  Term sum = rows[0][0].Abs().Log();
  for (size_t i = 1; i < rows.size(); ++i) sum = sum + rows[i][i].Abs().Log();
  return Value::Of(sum);
}

Result Diagonal(const Value& entries) {
  FOAM_RETURN_IF_ERROR(CheckColumns(entries.rows));
  const Term row = RowOf(entries.graph());
  Value matrix{.rank = 2, .rows = entries.rows};
  for (size_t j = 0; j < entries.rows; ++j) {
    matrix.columns.push_back(Select(row.With(Op::kEqual, row.Constant(static_cast<double>(j))),
                                    entries.columns[0], {row.Constant(0)}));
  }
  return matrix;
}

Result Diag(Values a) {
  if (a[0].rank == 1) return Diagonal(a[0]);
  FOAM_ASSIGN_OR_RETURN(const TermRows rows, SquareRowsOf(a[0]));
  std::vector<Number> entries;
  for (size_t i = 0; i < rows.size(); ++i) entries.push_back({rows[i][i]});
  return Value::Array(a[0].graph(), entries);
}

}  // namespace

absl::StatusOr<TermRows> CholeskyOf(const Value& matrix) {
  FOAM_ASSIGN_OR_RETURN(TermRows rows, SquareRowsOf(matrix));
  for (size_t i = 0; i < rows.size(); ++i) {
    rows[i].resize(i + 1);
    for (size_t j = 0; j <= i; ++j) {
      Term rest = rows[i][j];
      for (size_t k = 0; k < j; ++k) rest = rest - rows[i][k] * rows[j][k];
      if (j == i && rest.constant().value_or(1) <= 0)
        return Invalid("the matrix is not positive definite");
      rows[i][j] = j < i ? rest / rows[j][j] : rest.Sqrt();
    }
  }
  return rows;
}

Library LinearAlgebra() {
  const auto cholesky = [](Values a) -> Result {
    FOAM_ASSIGN_OR_RETURN(const TermRows rows, CholeskyOf(a[0]));
    return FromRows(rows, 0, 2);
  };
  const auto eye = [](Values a) -> Result {
    FOAM_ASSIGN_OR_RETURN(const Value ones, FindFunction("ones")->build(a));
    return Diagonal(ones);
  };
  return {{"cholesky linalg.cholesky", {"a", cholesky}},
          {"solve linalg.solve", {"a, b", Solve}},
          {"logdet", {"a", LogDeterminant}},
          {"eye identity", {"N", eye}},
          {"diag", {"v", Diag}}};
}

}  // namespace foam::formula
