// Between the messages of an integration and the core's values.
#pragma once

#include <vector>

#include "core/generate/generate.h"
#include "core/integrate/scan.h"
#include "foam/v1/service.pb.h"
#include "server/runtime/limits.h"
#include "server/streams/asked.h"

namespace foam::server {

// What can be refused with no foam at hand.
absl::Status CheckRequest(const Limits& limits, const v1::IntegrateRequest& request);

IntegrateOptions OptionsOf(const v1::IntegrateRequest& request);  // With no observables.
bool AsksCaller(const v1::IntegrateRequest& request);
absl::StatusOr<Observables> ObservablesOf(const v1::IntegrateRequest& request, const Foam& foam,
                                          const DensityMaker& make, const AskCaller& ask);
std::vector<Params> ScanPointsOf(const v1::IntegrateRequest& request);
absl::StatusOr<Selection> SelectionOf(const Limits& limits, const v1::StreamEventsRequest& request,
                                      const Foam& foam, const DensityMaker& make);

// `observables` are those that the request was turned into.
v1::Estimate ToMessage(const Estimate& estimate, const Observables& observables = {});
v1::ScanRow ToMessage(const ScanRow& row, const Observables& observables);

}  // namespace foam::server
