#include "core/formula/parser.h"

#include "core/base/status.h"
#include "core/formula/syntax/reader.h"

namespace foam::formula {

absl::StatusOr<NodeId> Parse(std::string_view source, const Scope& scope, Graph& graph) {
  FOAM_ASSIGN_OR_RETURN(const Term value, Reader(scope, graph).Read(source));
  return value.id;
}

}  // namespace foam::formula
