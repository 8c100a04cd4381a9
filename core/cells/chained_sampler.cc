#include "core/cells/chained_sampler.h"

#include <algorithm>
#include <cmath>

#include "core/simd/arrays.h"
#include "core/simd/widths.h"

namespace foam {
namespace {

double LogAdd(double a, double b) {
  const double high = std::max(a, b);
  return std::isinf(high) ? high : high + std::log1p(std::exp(std::min(a, b) - high));
}

// Far from a chain its density is as good as zero, and takes much longer if it underflows.
FOAM_FOR_EACH_WIDTH void AddExps(double factor, double* logs, std::span<double> sums) {
  constexpr double kLogLeast = -400;
  for (size_t i = 0; i < sums.size(); ++i) logs[i] = std::max(logs[i], kLogLeast);
  arrays::Exp(logs, sums.size(), 0, logs);
  for (size_t i = 0; i < sums.size(); ++i) sums[i] += logs[i] > 1e-173 ? factor * logs[i] : 0;
}

}  // namespace

Ingredients Ingredients::Of(const Sampler& sampler) {
  if (const auto* chained = dynamic_cast<const ChainedSampler*>(&sampler))
    return {sampler.channels(), chained->chains(), chained->shaped().shapes()};
  return {sampler.channels(), {}, static_cast<const ShapedSampler&>(sampler).shapes()};
}

std::shared_ptr<const Sampler> Ingredients::MakeSampler(const CellTree& tree) && {
  if (!chains.empty()) return std::make_shared<ChainedSampler>(tree, std::move(*this));
  return std::make_shared<ShapedSampler>(tree, std::move(channels), std::move(shapes));
}

ChainedSampler::ChainedSampler(const CellTree& tree, Ingredients ingredients)
    : Sampler(std::move(ingredients.channels), 2 * ingredients.chains.size()),
      tree_(tree),
      chains_(std::move(ingredients.chains)),
      shaped_(tree, {channels().begin() + static_cast<ptrdiff_t>(roaming()), channels().end()},
              std::move(ingredients.shapes)) {}

void ChainedSampler::AddForm(size_t form, std::vector<double>& log_density,
                             std::span<double> sums) const {
  AddExps(channels()[form].primary, log_density.data(), sums);
}

void ChainedSampler::Place(const uint32_t* channels, Points& points,
                           double* inverse_envelope) const {
  double core[kTile];
  PlaceWithCore(channels, points, inverse_envelope, core);
}

double ChainedSampler::CoreShare() const {
  double core = 0;
  for (size_t form = 0; form < roaming(); form += 2) core += channels()[form].primary;
  return core / primary_integral();
}

std::vector<double> ChainedSampler::PlaceInTree(const uint32_t* channels, Points& points,
                                                size_t given,
                                                std::vector<uint32_t>& roamers) const {
  const size_t n = points.size();
  std::vector<uint32_t> in_tree, shapes;
  for (uint32_t i = 0; i < n; ++i) {
    (channels[i] < roaming() ? roamers : in_tree).push_back(i);
    if (channels[i] >= roaming()) shapes.push_back(channels[i] - roaming());
  }
  std::vector<double> sums(n);
  if (!in_tree.empty()) {
    Points some = points.Pick(in_tree);
    double inverses[kTile] = {};
    shaped_.Place(shapes.data(), some, inverses, given);
    for (size_t m = 0; m < some.size(); ++m) {
      points.Copy(in_tree[m], some, m, 1);
      sums[in_tree[m]] = 1 / inverses[m];
    }
  }
  return sums;
}

void ChainedSampler::PlaceWithCore(const uint32_t* channels, Points& points,
                                   double* inverse_envelope, double* core, size_t given) const {
  const size_t n = points.size();
  std::vector<uint32_t> roamers;
  std::vector<double> sums = PlaceInTree(channels, points, given, roamers);
  std::fill_n(core, n, 0.0);
  DrawFromForms(
      chains_, channels, points,
      [&](size_t form, std::vector<double>& logs) {
        AddForm(form, logs, form % 2 == 0 ? std::span(core, n) : sums);
      },
      given);
  const std::vector<double> beneath = shaped_.Envelopes(tree_, points);
  for (const uint32_t i : roamers) sums[i] += beneath[i];
  for (size_t i = 0; i < n; ++i) {
    inverse_envelope[i] = 1 / (sums[i] + core[i]);
    // A lost draw belongs wholly to the form that made it.
    core[i] = inverse_envelope[i] > 0 ? core[i] * inverse_envelope[i] : 1 - channels[i] % 2;
  }
}

std::vector<double> ChainedSampler::Envelopes(const CellTree& tree, const Points& points) const {
  std::vector<double> sums = shaped_.Envelopes(tree, points);
  VisitForms(chains_, points,
             [&](size_t form, std::vector<double>& logs) { AddForm(form, logs, sums); });
  return sums;
}

const ChainedSampler* ChainedSampler::IfInLogs(const Sampler& sampler) {
  const auto* chained =
      sampler.roaming() > 0 ? static_cast<const ChainedSampler*>(&sampler) : nullptr;
  return chained != nullptr && chained->tree_.dim() > 32 ? chained : nullptr;
}

void ChainedSampler::AddLogs(size_t form, std::span<const double> log_density,
                             std::span<double> sums) const {
  const double log_primary = std::log(channels()[form].primary);
  for (size_t i = 0; i < sums.size(); ++i) sums[i] = LogAdd(sums[i], log_primary + log_density[i]);
}

void ChainedSampler::PlaceInLogs(const uint32_t* channels, Points& points, double* log_envelope,
                                 double* core, size_t given) const {
  const size_t n = points.size();
  std::vector<uint32_t> roamers;
  std::vector<double> beneath = PlaceInTree(channels, points, given, roamers);
  std::vector<double> narrow(n, -INFINITY), wide = narrow;
  DrawFromForms(
      chains_, channels, points,
      [&](size_t form, std::vector<double>& logs) {
        AddLogs(form, logs, form % 2 == 0 ? narrow : wide);
      },
      given);
  const std::vector<double> roamed = shaped_.Envelopes(tree_, points.Pick(roamers));
  for (size_t m = 0; m < roamers.size(); ++m) beneath[roamers[m]] = roamed[m];
  for (size_t i = 0; i < n; ++i) {
    log_envelope[i] = LogAdd(LogAdd(narrow[i], wide[i]), std::log(beneath[i]));
    core[i] =
        log_envelope[i] < INFINITY ? std::exp(narrow[i] - log_envelope[i]) : 1 - channels[i] % 2;
  }
}

std::vector<double> ChainedSampler::LogEnvelopes(const Points& points) const {
  std::vector<double> sums = shaped_.Envelopes(tree_, points);
  for (double& sum : sums) sum = std::log(sum);
  VisitForms(chains_, points,
             [&](size_t form, std::vector<double>& logs) { AddLogs(form, logs, sums); });
  return sums;
}

double ChainedSampler::Envelope(CellId leaf, std::span<const double> point) const {
  double envelope = shaped_.Envelope(leaf, point);
  for (uint32_t form = 0; form < roaming(); ++form) envelope += ChannelEnvelope(form, point);
  return envelope;
}

double ChainedSampler::ChannelEnvelope(uint32_t channel, std::span<const double> point) const {
  Points one(point.size(), 1);
  one.Set(0, point);
  double envelope = 0;
  VisitForms({&chains_[channel / 2], 1}, one, [&](size_t form, std::vector<double>& logs) {
    if (form == channel % 2) AddForm(channel, logs, {&envelope, 1});
  });
  return envelope;
}

std::vector<Gap> ChainedSampler::Gaps(uint32_t channel) const {
  return channel < roaming() ? std::vector<Gap>() : shaped_.Gaps(channel - roaming());
}

size_t ChainedSampler::Bytes() const {
  size_t bytes = Sampler::Bytes() + tree_.Bytes() + shaped_.Bytes();
  for (const Chain& chain : chains_) bytes += chain.Bytes();
  return bytes;
}

}  // namespace foam
