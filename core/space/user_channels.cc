#include "core/space/user_channels.h"

#include <algorithm>
#include <cmath>

#include "core/base/matrix.h"
#include "core/base/status.h"

namespace foam {
namespace {

Points WithUnit(const Points& user, const Points& unit, size_t first, size_t dim) {
  Points own(dim, unit.size());
  for (size_t k = 0; k < dim; ++k) std::copy_n(unit[first + k], unit.size(), own[k]);
  return user.Beside(own);
}

}  // namespace

UserChannels::UserChannels(std::vector<uint32_t> places, std::vector<AxisMap> axes,
                           std::vector<Given> given)
    : Multichannel(std::move(places), axes.size()),
      axes_(std::move(axes)),
      given_(std::move(given)) {}

ChannelSet UserChannels::Unlearnt() const {
  return {std::vector(given_.size() + 1, 1 / static_cast<double>(given_.size() + 1))};
}

bool UserChannels::Suits(const ChannelSet& set) const {
  return set.shares.size() == given_.size() + 1 && set.channels.empty();
}

std::vector<double> UserChannels::Map(const ChannelSet& /*set*/, size_t channel, const Points& unit,
                                      size_t first, Points& user) const {
  const Points both = WithUnit(user, unit, first, dim());
  std::vector<bool> outside(user.size());
  for (size_t k = 0; k < dim(); ++k) {
    double* const x = user[places()[k]];
    if (channel > 0) given_[channel - 1].maps[k]->Evaluate(both, x).IgnoreError();
    const double low = axes_[k].ToUser(0), high = axes_[k].ToUser(1);
    for (size_t i = 0; i < user.size(); ++i) {
      if (channel == 0) x[i] = axes_[k].ToUser(unit[first + k][i]);
      if (x[i] > low && x[i] < high) continue;
      outside[i] = true;
      x[i] = axes_[k].ToUser(0.5);
    }
  }
  std::vector<double> densities = DensitiesOf(channel, user);
  for (size_t i = 0; i < user.size(); ++i) densities[i] = outside[i] ? 0 : densities[i];
  return densities;
}

// Beyond the image of its map, a density may as well be NaN as 0.
std::vector<double> UserChannels::DensitiesOf(size_t channel, const Points& user) const {
  std::vector<double> densities(user.size(), 1);
  if (channel > 0) given_[channel - 1].density->Evaluate(user, densities.data()).IgnoreError();
  for (size_t i = 0; i < user.size(); ++i) {
    for (size_t k = 0; k < dim() && channel == 0; ++k)
      densities[i] /= axes_[k].Slope(axes_[k].ToUnit(user[places()[k]][i]));
    if (!(densities[i] > 0)) densities[i] = 0;
  }
  return densities;
}

Points UserChannels::Densities(const ChannelSet& set, const Points& user) const {
  Points densities(set.shares.size(), user.size());
  for (size_t c = 0; c < densities.dim(); ++c)
    std::ranges::copy(DensitiesOf(c, user), densities[c]);
  return densities;
}

absl::Status UserChannels::CheckJacobian(size_t channel, const Points& unit, Points user) const {
  const Points both = WithUnit(user, unit, 0, dim());
  std::vector<Points> slopes(dim(), both);
  for (size_t k = 0; k < dim(); ++k) {
    FOAM_RETURN_IF_ERROR(
        given_[channel - 1].maps[k]->Gradient(both, {}, user[places()[k]], slopes[k]));
  }
  const std::vector<double> densities = DensitiesOf(channel, user);
  for (size_t i = 0, wrong = 0; i < user.size(); ++i) {
    Matrix jacobian = Matrix::Diagonal(std::vector<double>(dim()));
    bool inside = true;
    for (size_t k = 0; k < dim(); ++k) {
      const double x = user[places()[k]][i];
      inside &= !(x <= axes_[k].ToUser(0) || x >= axes_[k].ToUser(1));
      for (size_t j = 0; j < dim(); ++j) jacobian(k, j) = slopes[k][user.dim() + j][i];
    }
    const std::optional<Inverse> inverse = Invert(jacobian);
    const double expected = inverse ? std::exp(-inverse->log_determinant) : INFINITY;
    // Rounding may spoil a few.
    if (!inside || std::abs(densities[i] / expected - 1) < 1e-5 || ++wrong < 4) continue;
    return Invalid(
        "the density of channel {} is {:.6g} at a point where its map has {:.6g}; it must be 1 "
        "over the Jacobian of a one-to-one map",
        channel - 1, densities[i], expected);
  }
  return absl::OkStatus();
}

absl::Status UserChannels::Check(const Points& unit, const Points& user) const {
  constexpr size_t kForJacobians = 1024;
  Points few_units = unit, few = user;
  few_units.Resize(kForJacobians);
  few.Resize(kForJacobians);
  const ChannelSet set = Unlearnt();
  Points plain = user;
  Map(set, 0, unit, 0, plain);
  const std::vector<double> even = DensitiesOf(0, plain);
  for (size_t c = 1; c <= given_.size(); ++c) {
    FOAM_RETURN_IF_ERROR(CheckJacobian(c, few_units, few));
    // Its overlap with the first channel must be the same from the draws of either.
    Points own = user;
    const std::vector<double> at_own = Map(set, c, unit, 0, own), even_at_own = DensitiesOf(0, own),
                              at_plain = DensitiesOf(c, plain);
    double excess = 0, squares = 0;
    for (size_t i = 0; i < user.size(); ++i) {
      const double term = 1 / (1 + even[i] / at_plain[i]) -
                          (at_own[i] > 0 ? 1 / (1 + at_own[i] / even_at_own[i]) : 0);
      excess += term;
      squares += term * term;
    }
    if (std::abs(excess) > 5 * std::sqrt(squares) + 1e-6) {
      return Invalid(
          "the density of channel {} must be 0 wherever its map does not go, and the map must be "
          "one-to-one",
          c - 1);
    }
  }
  return absl::OkStatus();
}

}  // namespace foam
