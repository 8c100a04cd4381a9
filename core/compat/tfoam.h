// For a program that was written for ROOT's TFoam: include this, and write foam::TFoam. It needs no
// ROOT. docs/coming-from-tfoam.md says what differs.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "core/generate/event_loop.h"

namespace foam {

// A base for integrands, in a program that has no ROOT. Any class with this Density will do.
class TFoamIntegrand {
 public:
  virtual ~TFoamIntegrand() = default;
  virtual double Density(int dim, double* x) = 0;
};

// Not thread-safe. The integrand and the generator must outlive it, and are used only from the
// calling thread. Errors are thrown as std::runtime_error, and warnings go to standard error.
class TFoam {
 public:
  explicit TFoam(const char* name = "foam") : name_(name) {}
  TFoam(const TFoam&) = delete;
  TFoam& operator=(const TFoam&) = delete;

  // The next five are not in ROOT's class.
  void SetMethod(Method method) { definition_.method = method; }
  void SetMaxCalls(uint64_t calls) { definition_.max_calls = calls; }
  void SetSigned(bool is_signed) { definition_.policy.is_signed = is_signed; }
  void AddHint(std::vector<double> point) { definition_.hints.push_back(std::move(point)); }
  // The auto method makes events ahead. With this, MakeEvent calls the integrand once more at the
  // event, for a program that reads what that call left in it.
  void SetCallForEvent(bool call) { calls_for_event_ = call; }

  // What shapes the cells counts from the next Initialize. The auto method ignores the next five.
  void SetnCells(int64_t cells) { definition_.classic.cells = Count(cells); }
  void SetnSampl(int64_t samples) { definition_.classic.samples = Count(samples); }
  void SetnBin(int bins) { definition_.classic.bins = Count(bins); }
  void SetEvPerBin(int events) { definition_.classic.events_per_bin = Count(events); }
  void SetOptDrive(int drive) {
    definition_.classic.drive = drive == 1 ? Drive::kVariance : Drive::kMaxWeight;
  }

  void SetkDim(int dim) { dim_ = dim; }
  void SetChat(int level) { chat_ = level; }
  void SetOptRej(int rejects) {
    definition_.weighted = rejects == 0;
    Renew(false);
  }
  void SetMaxWtRej(double ceiling) {
    definition_.max_weight = ceiling;
    Renew(false);
  }
  void SetInhiDiv(int axis, int inhibit);
  void SetXdivPRD(int axis, int count, const double* cuts);

  // Anything with Density(int, double*).
  template <typename Rho>
  void SetRho(Rho* rho) {
    SetRhoInt([rho](int dim, double* x) { return rho->Density(dim, x); });
  }
  void SetRhoInt(std::function<double(int, double*)> density) {
    density_ = std::move(density);
    Renew(true);
  }
  // Anything with Rndm(). The auto method takes only its seed from it.
  template <typename Random>
  void SetPseRan(Random* random) {
    uniform_ = [random] { return random->Rndm(); };
    Renew(false);
  }

  void Initialize();
  template <typename Random, typename Rho>
  void Initialize(Random* random, Rho* rho) {
    Discard();
    SetPseRan(random);
    SetRho(rho);
    Initialize();
  }
  // As the setters, which after Initialize keep the cells. A new integrand starts the averages
  // again.
  template <typename Rho>
  void ResetRho(Rho* rho) {
    SetRho(rho);
  }
  template <typename Random>
  void ResetPseRan(Random* random) {
    SetPseRan(random);
  }

  void MakeEvent();
  void GetMCvect(double* x) const {
    for (const double value : event_) *x++ = value;
  }
  double GetMCwt() const { return weight_; }
  void GetMCwt(double& weight) const { weight = weight_; }
  double MCgenerate(double* x) {
    MakeEvent();
    GetMCvect(x);
    return weight_;
  }

  // From the trials so far. Errors are absolute.
  void GetIntegMC(double& integral, double& error) const;
  // Times the mean weight of the events in a region, it gives that region's integral, provided that
  // little weight lies above the ceiling.
  void GetIntNorm(double& normalization, double& error) const;
  void GetWtParams(double epsilon, double& mean, double& max_weight, double& sigma) const;
  // As GetIntNorm, with a summary and any warnings.
  void Finalize(double& normalization, double& error) const;

  int GetTotDim() const { return dim_; }
  double GetPrimary() const;
  void GetPrimary(double& primary) const { primary = GetPrimary(); }
  int64_t GetnCalls() const { return *calls_; }  // Of the density, in the build and since.
  int64_t GetnEffev() const { return static_cast<int64_t>(foam().cells().report.effective_events); }
  // Throws if the tree or the sampler's tables are not sound.
  void CheckAll(int level = 1) const;

  const Foam& foam() const;

 private:
  static uint64_t Count(int64_t value) { return value < 0 ? 0 : value; }
  [[noreturn]] void Fail(const std::string& message) const;
  std::shared_ptr<const Integrand> MakeDensity() const;
  void Reseed();
  void Discard();
  void Renew(bool density_changed);  // If there is a foam.
  void Start(absl::StatusOr<Foam> made, Tally tally);
  const Tally& tally() const;

  std::string name_;
  Definition definition_;
  int dim_ = 0;
  int chat_ = 1;
  bool calls_for_event_ = false;
  std::function<double(int, double*)> density_;
  std::function<double()> uniform_;

  std::shared_ptr<SequentialRng> rng_;
  std::unique_ptr<Foam> foam_;
  std::unique_ptr<EventLoop> events_;
  std::shared_ptr<int64_t> calls_ = std::make_shared<int64_t>(0);
  std::vector<double> event_;
  double weight_ = 0;
};

}  // namespace foam
