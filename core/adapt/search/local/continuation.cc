#include "core/adapt/search/local/continuation.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/search/local/stencil.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr double kStrides[] = {2, 1.4, 1, 0.6, 0.3};  // Against the last one.
constexpr double kLineSearch[] = {2.5, 1, 0.4};
constexpr int kStepsToSettle = 2;

uint64_t CallsToSettle(size_t dim) { return 1 + dim * (dim + 1) + std::size(kLineSearch); }

class Ray {
 public:
  Ray(const Atlas& atlas, Allowance& allowance) : atlas_(atlas), allowance_(allowance) {}

  Job<std::vector<Peak>> Run(const Heading& heading, double log_least) {
    constexpr int kFirstSteps = 8, kMostStrides = 40, kMostFailures = 3;
    constexpr double kFirstGrowth = 4, kFirstStride = 1.5;
    std::vector<Peak> places;
    here_ = heading.from;
    if (!co_await Settle(here_, bend_, kFirstSteps, kFirstGrowth)) co_return places;
    const Vector slopes = here_.basis.Transposed() * heading.outward;
    tangent_ = Times(kFirstStride / std::sqrt(Dot(slopes, slopes)), here_.basis * slopes);
    places.push_back(Here());
    for (int tries = 0, failures = 0; tries < kMostStrides && failures < kMostFailures; ++tries) {
      const double log_before = here_.log_mass;
      if (!co_await Stride()) {
        ++failures;
        continue;
      }
      failures = 0;
      places.push_back(Here());
      if (here_.log_mass < std::min(log_least, log_before)) break;
    }
    co_return places;
  }

 private:
  Peak Here() const {
    Peak peak = atlas_.PeakAt(here_);
    peak.laplace = std::make_shared<Laplace>(here_);
    return peak;
  }

  // The way from here, on the parabola through the last three places.
  Vector Ahead(double length) const {
    return Plus(Times(length, tangent_), length * length, bend_);
  }

  // Tries several lengths at once, and goes the longest that stays on the ridge.
  Job<bool> Stride() {
    constexpr double kLogDrop = 3, kGrowth = 1.5, kAfterFailure = 0.15;
    constexpr double kLongest = 3;  // In standard deviations, for the stride of length 1.
    if (allowance_.left() < std::size(kStrides)) co_return false;
    length_ = std::min(length_, kLongest / here_.DistanceTo(Plus(here_.centre, 1, tangent_)));
    const Laplace plain{here_.centre, Matrix::Diagonal(Vector(dim_, 1))};
    Matrix ways = Matrix::Zero(dim_, std::size(kStrides));
    for (size_t i = 0; i < ways.columns; ++i) {
      const Vector way = Ahead(kStrides[i] * length_);
      for (size_t k = 0; k < dim_; ++k) ways(k, i) = way[k];
    }
    const Vector values = co_await ValuesAt(plain, ways, atlas_, allowance_);
    size_t best = 0;
    while (best < values.size() && !(values[best] > here_.log_height - kLogDrop)) ++best;
    length_ *= best < values.size() ? kStrides[best] : kAfterFailure;
    if (best == values.size()) co_return false;
    Laplace next = here_;
    next.centre = Plus(next.centre, 1, Ahead(length_));
    const Vector along = Plus(tangent_, 2 * length_, bend_);
    if (!co_await Settle(next, along, kStepsToSettle, kGrowth)) {
      length_ *= kAfterFailure;
      co_return false;
    }
    MoveTo(std::move(next));
    co_return true;
  }

  // By divided differences.
  void MoveTo(Laplace next) {
    Vector chord = Times(1 / length_, Plus(next.centre, -1, here_.centre));
    if (!chord_.empty()) bend_ = Times(1 / (length_ + chord_length_), Plus(chord, -1, chord_));
    tangent_ = Plus(chord, length_, bend_);
    chord_ = std::move(chord);
    chord_length_ = length_;
    here_ = std::move(next);
  }

  // Fits the basis to the curvature, and moves to the crest, at right angles to `along` in that
  // basis. Fails at an edge.
  Job<bool> Settle(Laplace& place, const Vector& along, int most_steps, double most_growth) {
    constexpr double kSlightMove = 0.3, kSlightChange = 1.4;
    constexpr double kPower = -0.35;  // Along a curve, the drop grows with the fourth power.
    for (int step = 0; step < most_steps; ++step) {
      if (allowance_.left() < CallsToSettle(dim_)) co_return false;
      const Vector values = co_await ValuesAt(place, stencil_, atlas_, allowance_);
      if (std::ranges::min(values) == kLogZero) co_return false;
      Principal principal = TurnToPrincipal(values, place.basis);
      Vector move = std::move(principal.slopes);
      double change = 1;
      for (size_t k = 0; k < dim_; ++k) {
        const double curvature = std::abs(principal.curvatures[k]);
        const double factor = std::min(std::pow(curvature, kPower), most_growth);
        place.basis.ScaleColumn(k, factor);
        move[k] /= std::max(curvature * factor, 1 / factor);
        change = std::max({change, factor, 1 / factor});
      }
      const std::optional<Inverse> inverse = Invert(place.basis);
      if (!inverse) co_return false;
      const Vector fixed = inverse->matrix * along;
      move = Plus(move, -Dot(move, fixed) / std::max(Dot(fixed, fixed), 1e-300), fixed);
      place.log_height = values[0];
      const double moved = co_await MoveUp(place, move);
      place.log_mass = atlas_.LogMass(place.log_height, inverse->log_determinant);
      if (moved < kSlightMove && change < kSlightChange) break;
    }
    co_return true;
  }

  // Returns how far it went, in the basis.
  Job<double> MoveUp(Laplace& place, const Vector& move) {
    constexpr double kShortest = 0.1, kLongest = 2.5;
    const double length = std::sqrt(Dot(move, move)), factor = std::min(kLongest / length, 1.0);
    if (!(length > kShortest)) co_return 0;
    const Matrix line = Multiples(move, factor, kLineSearch);
    const Vector values = co_await ValuesAt(place, line, atlas_, allowance_);
    const size_t best = std::ranges::max_element(values) - values.begin();
    if (!(values[best] > place.log_height)) co_return 0;
    place.log_height = values[best];
    const double taken = kLineSearch[best] * factor;
    place.centre = Plus(place.centre, taken, place.basis * move);
    co_return (taken * length);
  }

  const Atlas& atlas_;
  Allowance& allowance_;
  size_t dim_ = atlas_.variables.size();
  Matrix stencil_ = Stencil(dim_, 1, true);
  Laplace here_;
  // Of the last stride, and at its end. All are for a unit of the parabola's parameter.
  Vector chord_, tangent_, bend_ = Vector(dim_);
  double chord_length_ = 0;
  double length_ = 1;  // The last that was tried.
};

}  // namespace

Job<std::vector<Peak>> CastRay(const Heading& heading, double log_least, const Atlas& atlas,
                               Allowance& allowance) {
  Ray ray(atlas, allowance);
  co_return co_await ray.Run(heading, log_least);
}

uint64_t CallsForRay(size_t dim) {
  constexpr uint64_t kUsualStrides = 24;
  return kUsualStrides * (std::size(kStrides) + kStepsToSettle * CallsToSettle(dim));
}

}  // namespace foam
