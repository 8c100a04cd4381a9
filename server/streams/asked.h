// Observables that only the caller of an integration can evaluate, such as Python's functions.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/foam/foam.h"
#include "foam/v1/observables.pb.h"

namespace foam::server {

// Returns the caller's reply. Thread-safe.
using AskCaller = std::function<absl::StatusOr<std::string>(v1::Question)>;

// One for each of the values that the caller's function of this number has at a point. That is
// found out by asking it at a typical point of the foam.
absl::StatusOr<std::vector<std::shared_ptr<const Integrand>>> AskedFunction(const AskCaller& ask,
                                                                            uint32_t number,
                                                                            const Foam& foam);

}  // namespace foam::server
