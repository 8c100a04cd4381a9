// The one place where a description of a density becomes an Integrand.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/table.h"
#include "core/integrand/integrand.h"
#include "core/integrand/variable.h"

namespace foam {

using Params = std::map<std::string, std::string>;

// What workers give, if they evaluate a density for the server.
enum class Served { kNo, kValues, kLogarithms };

// A channel of the user's own, as formulas.
struct UserChannel {
  std::map<std::string, std::string> map;  // By variable: its value, from unit[0], unit[1], ...
  std::string density;                     // Of those values.

  bool operator==(const UserChannel&) const = default;
};

// Names a density in a way that can be stored.
struct IntegrandSpec {
  std::string id;    // A built-in, a plugin, or kFormula or kLogFormula.
  std::string text;  // The formula, for those two.
  Params params;
  Served served = Served::kNo;
  Tables tables;    // For formulas to read.
  std::string cut;  // A formula. Where it is 0, so is the density, which is then not called.
  std::vector<UserChannel> channels;

  bool operator==(const IntegrandSpec&) const = default;
};

inline constexpr char kFormula[] = "formula";
inline constexpr char kLogFormula[] = "log-formula";

enum class ParamType { kReal, kInteger, kBoolean, kText };

struct ParamInfo {
  std::string name;
  ParamType type = ParamType::kReal;
  std::string default_value;
  std::string description;
};

struct IntegrandInfo {
  std::string id;
  std::string version;  // Changes when the values do.
  std::string description;
  std::string origin = "built-in";
  std::vector<Variable> variables;  // Its own axes and ranges; empty if it takes any dimension.
  std::vector<ParamInfo> params;
  bool takes_text = false;  // It takes any parameters, as a formula does.
  bool thread_safe = true;
  Served served = Served::kNo;
  bool has_gradient = false;  // Only for a served one.
};

absl::Status CheckDimension(const IntegrandInfo& info, std::span<const Variable> variables);

// Fill it first; then it is safe to read from many threads.
class Registry {
 public:
  // Gets a spec whose params are complete and of the right types. Numbers and booleans (0 or 1)
  // can be read with ParseNumber.
  using Factory = std::function<absl::StatusOr<std::shared_ptr<const Integrand>>(
      const IntegrandSpec&, std::span<const Variable>)>;

  // ALREADY_EXISTS if the id is taken; INVALID_ARGUMENT if the info contradicts itself.
  absl::Status Add(IntegrandInfo info, Factory factory);

  std::vector<IntegrandInfo> List() const;
  absl::StatusOr<const IntegrandInfo*> Find(const std::string& id) const;

  // Checks the parameters and adds the defaults of those left out.
  absl::StatusOr<IntegrandSpec> Complete(IntegrandSpec spec) const;

  absl::StatusOr<std::shared_ptr<const Integrand>> Make(const IntegrandSpec& spec,
                                                        std::span<const Variable> variables) const;

 private:
  struct Entry {
    IntegrandInfo info;
    Factory factory;
  };
  std::map<std::string, Entry> entries_;
};

}  // namespace foam
