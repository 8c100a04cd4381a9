// The SVG plots of a foam's page.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "foam/v1/resources.pb.h"
#include "server/pages/preview.h"

namespace foam::server {

// The leaves that meet the plane through `point`, over the envelope there. Leaves too small to see
// are left out. With no `y`, for one dimension, they are stripes.
std::string CellMap(const Foam& foam, const View& x, const std::optional<View>& y,
                    std::vector<double> point);
std::string HeatMap(const Foam& foam, const Preview& preview, const View& x, const View& y);
std::string Projection(const Foam& foam, const Preview& preview, const View& x);
std::string WeightPlot(const v1::Results& results, double ceiling);

}  // namespace foam::server
