#include "core/adapt/search/local/bfgs.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/search/local/stencil.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr double kLineSearch[] = {3, 1, 0.33, 0.1};
constexpr double kSlightGain = 0.01;

constexpr size_t kMostDense = 16;  // Dimensions in which it starts from the whole curvature.

uint64_t FewestCalls(size_t dim) { return 2 * (dim + 3) * (dim <= kMostDense ? dim + 3 : 4); }

// The basis is a square root of the inverse curvature, so the best step in it is the slope itself.
class Ascent {
 public:
  Ascent(Laplace start, const Atlas& atlas, Allowance& allowance)
      : atlas_(atlas), allowance_(allowance), dim_(start.centre.size()), here_(std::move(start)) {}

  // The heaviest place is not the last if the way leads down a funnel's neck.
  Job<Laplace> Run(const IsKnown& is_known) {
    constexpr double kAnew = 0.1, kLogWorthIt = 1;
    const Laplace first = here_;
    // The curvature can change by many orders of magnitude on the way, and leave the basis useless.
    for (double factor = 1; allowance_.left() >= FewestCalls(dim_) && steps_ < most_steps_;
         factor = kAnew) {
      here_.basis = first.basis;
      log_volume_ = Invert(first.basis).value_or(Inverse()).log_determinant;
      Rescale(factor);
      if (!co_await Start()) break;
      const double started = here_.log_height;
      if (!co_await Stretch(is_known)) co_return here_;
      if (!(here_.log_height > started + kLogWorthIt)) break;
    }
    co_return best_.log_height > kLogZero ? best_ : here_;
  }

 private:
  // Goes on until it stalls. Returns false at a known place.
  Job<bool> Stretch(const IsKnown& is_known) {
    constexpr double kUsualLength = 0.05, kAfterFailure = 0.01;
    constexpr double kSlightShare = 1e-6;  // Of the gain so far.
    constexpr size_t kMostIdle = 2;
    const double started = here_.log_height;
    for (size_t step = 0, idle = 0; steps_ < most_steps_ && idle < kMostIdle && CanStep(); ++step) {
      ++steps_;
      const double before = here_.log_height;
      const double length = co_await Advance();
      if (is_known(here_.centre, here_.log_height)) co_return false;
      if (length > 0 || step == 0) co_await Consider(length);
      const double least = kSlightGain + kSlightShare * (before - started);
      idle = here_.log_height - before < least ? idle + 1 : 0;
      if (length < kUsualLength)
        Rescale(length == 0 ? kAfterFailure : std::sqrt(length / kUsualLength));
      if (!co_await Learn(length == 0 ? 0 : std::max(length, kUsualLength))) break;
    }
    co_return true;
  }

  // A short step shows that the basis overstates the volume. That is rough anyway, so among masses
  // that are close, the later and higher place wins. In many dimensions, steps show too little of
  // the basis, so it is scaled to the best evidence bound.
  Job<bool> Consider(double length) {
    const auto d = static_cast<double>(dim_);
    const bool by_bound = dim_ > kMostDense;
    double log_scale = length > 0 ? std::min(std::log(length), 0.0) / 2 : 0;
    if (by_bound) log_scale = -std::log(co_await MeanCurvature()) / 2;
    here_.log_mass = here_.log_height + log_volume_ + d * log_scale;
    log_heaviest_ = std::max(log_heaviest_, here_.log_mass);
    if (!(here_.log_mass >= log_heaviest_ - 2 - (by_bound ? std::sqrt(d) : d / 2))) co_return false;
    best_ = here_;
    if (by_bound && std::isfinite(log_scale)) best_.basis.Scale(std::exp(log_scale));
    co_return true;
  }

  // Along the basis, by Hutchinson's estimator of a trace. It is 1 where the basis fits.
  Job<double> MeanCurvature() {
    constexpr double kLength = 0.1;
    constexpr size_t kPairs = 3;
    if (signs_.rows == 0) {
      signs_ = Matrix::Zero(dim_, 2 * kPairs);
      for (size_t i = 0; i < signs_.values.size(); i += 2) {
        signs_.values[i] = allowance_.rng().Uniform() < 0.5 ? kLength : -kLength;
        signs_.values[i + 1] = -signs_.values[i];
      }
    }
    if (allowance_.left() < signs_.columns) co_return INFINITY;
    double sum = 0;
    for (const double value : co_await ValuesAt(here_, signs_, atlas_, allowance_))
      sum += here_.log_height - value;
    co_return std::max(std::abs(sum) / (kPairs * kLength * kLength * static_cast<double>(dim_)),
                       0.1);
  }

  bool CanStep() const { return allowance_.left() >= dim_ + std::size(kLineSearch); }

  // Unless a top is within reach, the steepest slope limits the steps in all directions, since the
  // curvature of a flat one is then mere noise. Beside an edge it does without the curvature.
  Job<bool> Start() {
    constexpr double kLongestStep = 5000, kFlattest = 1e-8, kAtEdge = 0.1;  // In the first basis.
    const Matrix stencil = Stencil(dim_, 1, dim_ <= kMostDense);
    const Vector values = co_await ValuesAt(here_, stencil, atlas_, allowance_);
    here_.log_height = values[0];
    if (values[0] == kLogZero) co_return false;
    if (std::ranges::min(values) == kLogZero) {
      Rescale(kAtEdge);
      co_return co_await Learn(0);
    }
    const Principal principal = TurnToPrincipal(values, here_.basis);
    slopes_ = principal.slopes;
    bool sees_top = true;
    for (size_t k = 0; k < dim_; ++k)
      sees_top &= principal.curvatures[k] * kLongestStep > std::abs(slopes_[k]);
    const double least =
        std::max(sees_top ? 0 : std::sqrt(Dot(slopes_, slopes_)) / kLongestStep, kFlattest);
    for (size_t k = 0; k < dim_; ++k) {
      const double factor = 1 / std::sqrt(std::max(std::abs(principal.curvatures[k]), least));
      here_.basis.ScaleColumn(k, factor);
      slopes_[k] *= factor;
      log_volume_ += std::log(factor);
    }
    co_return true;
  }

  // Searches along the slope, over as many orders of magnitude as it takes. Returns the multiple of
  // the slope by which it moved.
  Job<double> Advance() {
    constexpr int kMostTries = 10;
    constexpr double kSpan = 100;  // Of one try.
    double length = 0, scale = 1;
    for (int tries = 0; tries < kMostTries && CanStep(); ++tries) {
      const Matrix line = Multiples(slopes_, scale, kLineSearch);
      const Vector along = co_await ValuesAt(here_, line, atlas_, allowance_);
      const size_t best = std::ranges::max_element(along) - along.begin();
      if (along[best] > here_.log_height) {
        here_.log_height = along[best];
        length = scale * kLineSearch[best];
        if (best > 0 || scale < 1) break;
        scale *= kSpan;
      } else if (length > 0 || scale * Dot(slopes_, slopes_) < kSlightGain) {
        break;
      } else {
        scale /= kSpan;
      }
    }
    if (length > 0) here_.centre = Plus(here_.centre, length, here_.basis * slopes_);
    co_return length;
  }

  // Measures the slope, and stretches and shears the basis by how it changed over the last step.
  // Returns false at an edge.
  Job<bool> Learn(double length) {
    constexpr double kMostGrowth = 100, kMostOfAll = 10;
    const Vector slopes = co_await SlopesAt(here_, atlas_, allowance_);
    if (!std::isfinite(Dot(slopes, slopes))) co_return false;
    const Vector step = Times(length, slopes_), fall = Plus(slopes_, -1, slopes);
    slopes_ = slopes;
    if (length == 0) co_return true;
    // Where log f is straight or curves up, the basis only grows along the step.
    const double square = Dot(step, step), drop = Dot(step, fall);
    const bool curved = drop * kMostGrowth * kMostGrowth > square;
    const double growth = curved ? std::sqrt(square / drop) : 2;
    const Vector shear =
        Plus(Times(growth / square, step), curved ? -1 / drop : -1 / square, curved ? fall : step);
    const Vector moved = here_.basis * step;
    for (size_t k = 0; k < dim_; ++k) {
      for (size_t j = 0; j < dim_; ++j) here_.basis(k, j) += moved[k] * shear[j];
    }
    slopes_ = Plus(slopes_, Dot(step, slopes_), shear);
    log_volume_ += std::log(growth);
    // The other directions are likely to be too short as well (Oren and Luenberger, 1974).
    if (growth > 1) Rescale(std::min(growth, kMostOfAll));
    co_return true;
  }

  void Rescale(double factor) {
    for (double& slope : slopes_) slope *= factor;
    here_.basis.Scale(factor);
    log_volume_ += static_cast<double>(dim_) * std::log(factor);
  }

  const Atlas& atlas_;
  Allowance& allowance_;
  size_t dim_;
  size_t steps_ = 0, most_steps_ = std::min<size_t>(25 * dim_, 400);
  Laplace here_, best_;
  double log_heaviest_ = kLogZero;
  Matrix signs_;
  Vector slopes_ = Vector(dim_);
  double log_volume_ = 0;  // Of the basis.
};

}  // namespace

Job<Laplace> Bfgs(Laplace start, const IsKnown& is_known, const Atlas& atlas,
                  Allowance& allowance) {
  Ascent ascent(std::move(start), atlas, allowance);
  Laplace end = co_await ascent.Run(is_known);
  if (end.centre.size() <= kMostForCurvature) co_return end;
  // A dense basis would cost the cube of the dimension at every later turn.
  Vector widths(end.centre.size());
  for (size_t k = 0; k < widths.size(); ++k) widths[k] = end.basis.RowLength(k);
  end.basis = Matrix::Diagonal(widths);
  co_return end;
}

}  // namespace foam
