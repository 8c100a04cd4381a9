#pragma once

#include <deque>
#include <string_view>

#include "core/formula/syntax/names.h"

namespace foam::formula {

// Adds formulas to a graph. The scope and the graph must outlive it.
class Reader {
 public:
  Reader(const Scope& scope, Graph& graph) : scope_(scope), graph_(graph), names_(scope, graph) {}

  // A formula for one real number. Later ones may use its definitions.
  absl::StatusOr<Term> Read(std::string_view source);
  // The same, but its definitions stay its own.
  absl::StatusOr<Term> ReadAside(std::string_view source, DensityAccess density = {});
  // A formula for anything.
  Result ReadValue(std::string_view source);
  // Defines the name, unless it is defined. Gives whether it now stands for the value.
  bool Offer(const std::string& name, Term value);

  // Whether any of them has named this parameter or table.
  bool WasUsed(const std::string& name) const { return names_.WasUsed(name); }

 private:
  const Scope& scope_;
  Graph& graph_;
  Names names_;
  std::deque<Script> scripts_;
};

}  // namespace foam::formula
