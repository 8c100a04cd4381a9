// What the names in a formula stand for.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "core/formula/scope.h"
#include "core/formula/syntax/grammar.h"
#include "core/formula/values/value.h"

namespace foam::formula {

struct Function;

// A function that the formula defines.
struct Defined {
  const Script* script;
  const Statement* statement;
  size_t order;  // Its body sees only what was defined before it.
};

// How a formula about a foam's points can name the density.
struct DensityAccess {
  // The variable that will hold its value, with these parameters changed.
  std::function<absl::StatusOr<uint32_t>(const std::map<std::string, std::string>&)> axis_for;
  bool is_log = false;

  bool Knows(const std::string& name) const;
  // `density`, `log_density` or `reweight`.
  Result Read(Graph& graph, const std::string& name,
              const std::map<std::string, std::string>& changes) const;
};

class Names {
 public:
  // The scope must outlive it.
  Names(const Scope& scope, Graph& graph);

  void Define(const std::string& name, Value value);
  void Define(const Script& script, const Statement& function);

  // Where in the formula a name is looked up: in a function's body, or outside.
  struct Place {
    size_t order = SIZE_MAX;
    std::map<std::string, Value> arguments;
  };
  // Null if there is none.
  const Value* FindValue(const std::string& name, const Place& place);
  const Defined* FindDefined(const std::string& name, const Place& place) const;

  // Beside a phase space, `dot` is Minkowski's.
  const Function* FindBuiltIn(const std::string& name) const;

  Vocabulary vocabulary() const;
  bool WasUsed(const std::string& name) const { return used_.contains(name); }
  // Takes back what was defined since `count()` gave that number.
  size_t count() const { return count_; }
  void Forget(size_t since);

  // Says that there is no such function, or value, and what there is.
  std::string Unknown(std::string_view written, bool called, const Place& place) const;

  DensityAccess density;

 private:
  struct Entry {
    Value value;
    size_t order;
  };

  const Scope& scope_;
  std::vector<std::string> variables_;  // An array counts once.
  std::map<std::string, Entry> values_;
  std::map<std::string, Defined> functions_;
  std::set<std::string> used_;
  size_t count_ = 0;
  bool has_momenta_ = false;
};

}  // namespace foam::formula
