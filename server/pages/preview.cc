#include "server/pages/preview.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "core/base/status.h"
#include "core/foam/given/conditional.h"
#include "core/random/philox.h"
#include "core/space/region.h"
#include "core/space/tilt.h"

namespace foam::server {
namespace {

// `bins` if point i is out of view. Whole numbers are spread over their steps by a Weyl sequence.
size_t BinOf(const View& view, const Points& points, size_t i, size_t bins) {
  const double turns =
      static_cast<double>(i) * std::sqrt(2 + 0.618 * static_cast<double>(view.axis));
  const double x = points[view.axis][i] + (view.integer ? turns - std::floor(turns) - 0.5 : 0);
  const double share = view.ShareOf(x);
  return share >= 0 && share < 1 ? static_cast<size_t>(share * static_cast<double>(bins)) : bins;
}

// On entry, the weights are the picks. Given values are spread evenly over their ranges.
absl::Status Weigh(const Foam& foam, Points& unit, const Control& control, Points& user,
                   Aligned<double>& weights) {
  if (const Conditional* const conditional = foam.conditional()) {
    Points values = unit.First(conditional->given().size());
    for (size_t k = 0; k < values.dim(); ++k) {
      for (double& x : std::span(values[k], values.size()))
        x = Tilt::ValueAt(conditional->given()[k], x);
    }
    const Aligned<double> picks = weights;
    return conditional->Weigh(values, picks.data(), unit, control, user, weights.data());
  }
  std::vector<uint32_t> channels(weights.size());
  foam.event_sampler().alias_table().PickAll(weights.data(), unit.size(), channels.data());
  return foam.WeighEvents(channels.data(), unit, control, user, weights.data());
}

}  // namespace

absl::StatusOr<Preview> Preview::Draw(const Foam& foam, const Control& control) {
  const size_t dim = foam.dim();
  const size_t most = std::min<size_t>(500'000, 2'000'000 / foam.variables());
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(250);
  const Philox random(foam.definition().seed, Purpose::kIntegrate, UINT64_MAX);
  Preview preview{Points(foam.variables(), most)};
  const Density& density = foam.density();
  const size_t tile = density.is_remote() ? 32 * kTile : kTile;
  Points unit(dim, tile), user(foam.variables(), tile);
  Aligned<double> weights(tile);
  std::vector<double*> columns = {weights.data()};
  for (size_t k = 0; k < dim; ++k) columns.push_back(unit[k]);
  for (size_t done = 0; done < most && (done == 0 || std::chrono::steady_clock::now() < deadline);
       done += unit.size()) {
    unit.Resize(
        std::min({tile, most - done,
                  density.integrand()->remote_batch().value_or(density.CallsWithin(0.02))}));
    random.Fill(done, unit.size(), columns);
    FOAM_RETURN_IF_ERROR(Weigh(foam, unit, control, user, weights));
    preview.points.Copy(done, user, 0, unit.size());
    std::copy_n(weights.begin(), unit.size(), std::back_inserter(preview.weights));
  }
  preview.points.Resize(preview.weights.size());
  preview.tally.AddTrials(preview.weights, foam.definition().Ceiling());
  return preview;
}

View Preview::ViewOf(const Foam& foam, size_t axis) const {
  constexpr size_t kEnough = 4000;
  constexpr double kSmallPart = 0.3;
  const Variable variable = BoxOf(foam.definition().variables)[axis];
  const bool integer = foam.definition().variables[axis].integer;
  const auto scaled = [&](double x) { return variable.log ? std::log(x) : x; };
  const bool moves = foam.cells().channels || foam.conditional() != nullptr
                         ? foam.definition().variables[axis].IsDerived()
                         : foam.region() != nullptr && foam.region()->axes()[axis].moves();
  const Interval range = moves ? Interval() : Interval{scaled(variable.low), scaled(variable.high)};
  const View whole{axis, variable.log, range.low, range.high, integer};
  const double least = 0.1 * tally.weights.absolute_sum / static_cast<double>(weights.size());
  std::vector<double> some;
  for (size_t i = 0; i < weights.size() && some.size() < kEnough; ++i) {
    if (std::abs(weights[i]) >= least) some.push_back(scaled(points[axis][i]));
  }
  const bool finite = std::isfinite(whole.low) && std::isfinite(whole.high);
  if (finite && some.size() < kEnough / 10) return whole;
  std::ranges::sort(some);
  const double low = some[some.size() / 100];
  const double high = some[some.size() - 1 - some.size() / 100];
  if (finite && !(high > low && high - low < kSmallPart * (whole.high - whole.low))) return whole;
  const double margin = high > low ? (high - low) / 3 : 1 + std::abs(low);
  constexpr double kLargest = std::numeric_limits<double>::max();
  // An energy's axis should not go far below 0.
  const double beyond = integer ? 0.5 : margin / 10;
  return {axis, variable.log, std::max({low - margin, some.front() - beyond, whole.low, -kLargest}),
          std::min({high + margin, some.back() + beyond, whole.high, kLargest}), integer};
}

std::vector<double> Preview::Typical() const {
  const double mean = tally.weights.absolute_sum / static_cast<double>(weights.size());
  const auto found = std::ranges::find_if(weights, [=](double w) { return std::abs(w) >= mean; });
  return points.Get(found == weights.end() ? 0 : found - weights.begin());
}

std::vector<double> Preview::Histogram(const View& x, size_t bins) const {
  std::vector<double> sums(bins + 1);
  for (size_t i = 0; i < weights.size(); ++i) sums[BinOf(x, points, i, bins)] += weights[i];
  sums.pop_back();
  return sums;
}

std::vector<double> Preview::Histogram(const View& x, const View& y, size_t bins) const {
  std::vector<double> sums(bins * bins);
  for (size_t i = 0; i < weights.size(); ++i) {
    const size_t column = BinOf(x, points, i, bins);
    const size_t row = BinOf(y, points, i, bins);
    if (column < bins && row < bins) sums[row * bins + column] += std::abs(weights[i]);
  }
  return sums;
}

}  // namespace foam::server
