#include "core/compat/tfoam.h"

#include <algorithm>
#include <stdexcept>

#include "core/base/status.h"
#include "core/foam/results.h"

namespace foam {
namespace {

// Its state is the program's to save.
class Borrowed final : public SequentialRng {
 public:
  explicit Borrowed(std::function<double()> uniform) : uniform_(std::move(uniform)) {}

  double Next() override { return std::clamp(uniform_(), 0x1p-64, 1 - 0x1p-53); }
  std::vector<uint64_t> Save() const override { return {}; }
  bool Restore(std::span<const uint64_t> /*state*/) override { return false; }

 private:
  std::function<double()> uniform_;
};

// It gets a copy of each point, which it may write to.
class Rho final : public Integrand {
 public:
  explicit Rho(std::function<double(int, double*)> density) : density_(std::move(density)) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    point_.resize(points.dim());
    for (size_t i = 0; i < points.size(); ++i) {
      for (size_t k = 0; k < point_.size(); ++k) point_[k] = points[k][i];
      values[i] = density_(static_cast<int>(point_.size()), point_.data());
    }
    return absl::OkStatus();
  }
  // On one thread there is no work to divide, so it need not be timed.
  std::optional<double> cost() const override { return 1e-7; }

 private:
  std::function<double(int, double*)> density_;
  mutable std::vector<double> point_;
};

void Warn(const std::string& name, const Warnings& warnings) {
  for (const auto& [code, message] : warnings)
    fmt::print(stderr, "{}: warning ({}): {}\n", name, code, message);
}

}  // namespace

void TFoam::Fail(const std::string& message) const {
  throw std::runtime_error(name_ + ": " + message);
}

const Foam& TFoam::foam() const {
  if (!foam_) Fail("call Initialize first");
  return *foam_;
}

const Tally& TFoam::tally() const {
  foam();
  return events_->series().tally;
}

void TFoam::SetInhiDiv(int axis, int inhibit) {
  const std::string name = fmt::format("x{}", axis);
  std::erase(definition_.no_split, name);
  if (inhibit != 0) definition_.no_split.push_back(name);
}

void TFoam::SetXdivPRD(int axis, int count, const double* cuts) {
  definition_.splits[fmt::format("x{}", axis)].assign(cuts, cuts + std::max(count, 0));
}

std::shared_ptr<const Integrand> TFoam::MakeDensity() const {
  if (!density_) Fail("give the integrand with SetRho or SetRhoInt");
  return std::make_shared<Rho>([density = density_, calls = calls_](int dim, double* x) {
    ++*calls;
    return density(dim, x);
  });
}

void TFoam::Reseed() {
  if (!uniform_) Fail("give the generator with SetPseRan");
  const bool classic = definition_.method == Method::kClassic;
  definition_.rng = classic ? "borrowed" : kPhilox;
  rng_ = classic ? std::make_shared<Borrowed>(uniform_) : nullptr;
  for (int word = 0; word < 3 && !classic; ++word)
    definition_.seed = definition_.seed << 24 ^ static_cast<uint64_t>(uniform_() * 0x1p32);
}

void TFoam::Start(absl::StatusOr<Foam> made, Tally tally) {
  if (!made.ok()) Fail(MessageOf(made.status()));
  foam_ = std::make_unique<Foam>(*std::move(made));
  events_ = std::make_unique<EventLoop>(
      *foam_, definition_.weighted ? Weighting::kWeighted : Weighting::kUnweighted,
      Series{.tally = std::move(tally), .rng = rng_});
  event_.resize(foam_->dim());
  Warn(name_, foam_->cells().report.warnings);
}

void TFoam::Initialize() {
  if (dim_ < 1 || static_cast<size_t>(dim_) > kMaxDimension)
    Fail(fmt::format("give SetkDim a number from 1 to {}", kMaxDimension));
  definition_.variables = UnitVariables(dim_);
  Reseed();
  *calls_ = 0;
  Start(Foam::Build(definition_, MakeDensity(), {.rng = rng_.get()}), {});
  if (chat_ > 0) {
    fmt::print("{}: {} cells from {} calls, with a primary integral of {:.8g}\n", name_,
               foam_->cells().tree.size(), GetnCalls(), GetPrimary());
  }
}

void TFoam::Discard() {
  events_.reset();
  foam_.reset();
}

void TFoam::Renew(bool density_changed) {
  if (!foam_) return;
  Reseed();
  Start(foam().Fork(definition_, density_changed ? MakeDensity() : nullptr),
        density_changed ? Tally() : tally());
}

void TFoam::MakeEvent() {
  if (!events_) Fail("call Initialize first");
  if (const absl::Status status = events_->Next(); !status.ok()) Fail(MessageOf(status));
  for (size_t k = 0; k < event_.size(); ++k) event_[k] = (*events_)[k];
  weight_ = events_->weight();
  if (!calls_for_event_ || rng_) return;
  ++*calls_;
  density_(dim_, std::vector(event_).data());
}

void TFoam::GetIntegMC(double& integral, double& error) const {
  const Integral estimate = IntegralFrom(foam(), tally());
  integral = estimate.value;
  error = estimate.error;
}

void TFoam::GetIntNorm(double& normalization, double& error) const {
  if (!foam().definition().weighted) return GetIntegMC(normalization, error);
  normalization = GetPrimary();
  error = 0;
}

void TFoam::GetWtParams(double epsilon, double& mean, double& max_weight, double& sigma) const {
  mean = tally().weights.mean;
  max_weight = tally().MaxWeight(epsilon);
  sigma = tally().weights.Sigma();
}

void TFoam::Finalize(double& normalization, double& error) const {
  GetIntNorm(normalization, error);
  Warn(name_, Doubts(foam(), tally().weights, !foam().definition().weighted));
  if (chat_ <= 0) return;
  const Integral integral = IntegralFrom(foam(), tally());
  fmt::print("{}: the integral is {:.8g} +- {:.3g} from {} trials, with an efficiency of {:.4f}\n",
             name_, integral.value, integral.error, tally().weights.count, tally().Efficiency());
}

double TFoam::GetPrimary() const {
  return foam().units().Times(foam().sampler().primary_integral());
}

void TFoam::CheckAll(int /*level*/) const {
  for (const std::string& problem : Check(foam().cells())) Fail(problem);
}

}  // namespace foam
