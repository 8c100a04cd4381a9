#include "server/streams/given_rows.h"

#include <algorithm>
#include <cstring>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/foam/given/conditional.h"
#include "core/integrand/reordered.h"

namespace foam::server {

absl::StatusOr<Points> ReadPoints(const google::protobuf::RepeatedPtrField<std::string>& columns,
                                  size_t dim) {
  const size_t bytes = columns.empty() ? 0 : columns[0].size();
  if (static_cast<size_t>(columns.size()) != dim || bytes % sizeof(double) != 0 ||
      std::ranges::any_of(columns,
                          [&](const std::string& column) { return column.size() != bytes; })) {
    return Invalid("give {} columns of float64 values, all of one length", dim);
  }
  Points points(dim, bytes / sizeof(double));
  for (int k = 0; k < columns.size() && bytes > 0; ++k)
    std::memcpy(points[k], columns[k].data(), bytes);
  return points;
}

absl::StatusOr<Points> ValuesOf(const v1::GivenRows& rows, const Foam& foam) {
  if (foam.conditional() == nullptr)
    return Invalid("the foam has no given variables; create it with --given");
  const std::vector<std::string> names = NamesOf(foam.conditional()->given());
  if (!rows.names().empty() &&
      !std::is_permutation(names.begin(), names.end(), rows.names().begin(), rows.names().end()))
    return Invalid("give values for {}, and for nothing else", List(names));
  FOAM_ASSIGN_OR_RETURN(Points values, ReadPoints(rows.columns(), names.size()));
  std::vector<uint32_t> order;
  for (const std::string& name : rows.names())
    order.push_back(std::ranges::find(names, name) - names.begin());
  if (!std::ranges::is_sorted(order)) values = InFirstOrder(values, order);
  FOAM_RETURN_IF_ERROR(foam.conditional()->Check(values, rows.first()));
  return values;
}

}  // namespace foam::server
