#pragma once

#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "core/base/control.h"
#include "core/cells/build_progress.h"
#include "core/cells/cells.h"
#include "core/foam/definition.h"
#include "core/space/density.h"

namespace foam {

class Conditional;
class Foam;

// A build for one integral, which its caller makes.
struct ForIntegral {
  double rel_error = 1e-4;
  // Tries out a foam, whose fit took so many calls, and tells whether it is good enough. Without
  // it, the build makes one rough tree.
  std::function<absl::StatusOr<bool>(const Foam&, uint64_t calls)> suffices;
};

struct BuildOptions {
  Control control;
  OnProgress on_progress = [](const BuildProgress& /*progress*/) {};
  // Needed if the definition names a sequential generator. The classic build draws from it.
  SequentialRng* rng = nullptr;
  bool for_events = true;  // If not, the build spends no time on making them fast.
  std::optional<ForIntegral> for_integral;
  std::optional<Mechanism> without;  // For benchmarks.
};

// A density together with the cells learnt for it. Immutable, so any number of threads can generate
// and integrate with one. What changes, a cursor and a tally, is kept by the caller: see Series.
class Foam {
 public:
  static absl::StatusOr<Foam> Build(Definition definition,
                                    std::shared_ptr<const Integrand> integrand,
                                    const BuildOptions& options = {});

  // From cells that were built for the definition's variables. The definition must be valid.
  Foam(Definition definition, std::shared_ptr<const Integrand> integrand,
       std::shared_ptr<const Cells> cells);

  // The same cells with another seed, generator, ceiling or, if `integrand` is not null, density.
  // The variables and the method must stay. For another density, an auto foam spends up to 16384
  // calls on calibrating its ceiling again and on looking for new peaks.
  absl::StatusOr<Foam> Fork(Definition definition, std::shared_ptr<const Integrand> integrand,
                            const BuildOptions& options = {}) const;
  // A fork of an auto foam whose cells adapt further, with up to definition.max_calls new calls.
  absl::StatusOr<Foam> Refine(Definition definition, std::shared_ptr<const Integrand> integrand,
                              const BuildOptions& options = {}) const;

  const Definition& definition() const { return definition_; }
  // As it was given. With integers, priors or limits that vary, `density()` is on the box of a
  // Region.
  const std::shared_ptr<const Integrand>& integrand() const { return integrand_; }
  const Region* region() const { return density_.domain().region().get(); }
  const Density& density() const { return density_; }
  const Cells& cells() const { return *cells_; }
  const std::shared_ptr<const Cells>& shared_cells() const { return cells_; }
  const Sampler& sampler() const { return *cells_->sampler; }
  // What Generate draws from. It has the same primary integral, and nearly the same envelope.
  const Sampler& event_sampler() const { return cells_->mosaic ? *cells_->mosaic : sampler(); }
  size_t dim() const { return density_.dim(); }  // Of the cells.
  // The user's variables. Where they come from channels, they differ from the cells' axes.
  size_t variables() const { return definition_.variables.size(); }
  // The axes of a wide point in those: see Density::width.
  size_t width() const { return variables() + density_.width() - dim(); }

  // Null unless variables are given. Its trials then come only from this.
  const Conditional* conditional() const { return conditional_.get(); }

  // The sums over the leaves.
  const CellFigures& figures() const { return figures_; }
  // Turns the cells' figures into the user's units.
  Scale units() const { return density_.Units(cells_->exponent); }

  // Draws one trial from each channel listed. On entry `unit` holds their uniform numbers. Writes
  // the points in the user's coordinates, which may be wide, their weights
  // and, if asked, what Sampler::PlaceWithCore gives. The density is called once. Unless it is
  // remote, kTile trials at a time are fastest.
  absl::Status Weigh(const uint32_t* channels, Points& unit, const Control& control, Points& user,
                     double* weights, double* core = nullptr) const;
  // The same for channels of event_sampler().
  absl::Status WeighEvents(const uint32_t* channels, Points& unit, const Control& control,
                           Points& user, double* weights) const;

  // The probability density of the trials behind events, at points in the user's coordinates; 0
  // outside the domain. For an integer it is that at the middle of its step, which a trial's weight
  // need not be from. The foam must have no channels.
  std::vector<double> Proposals(const Points& points) const;
  // log|f| at points in the user's coordinates; -inf outside the ranges.
  absl::StatusOr<std::vector<double>> LogDensities(const Points& points,
                                                   const Control& control = {},
                                                   std::vector<double>* signs = nullptr,
                                                   bool with_priors = true) const;

 private:
  absl::Status WeighWith(const Sampler& sampler, const uint32_t* channels, Points& unit,
                         const Control& control, Points& user, double* weights, double* core) const;

  Definition definition_;
  std::shared_ptr<const Integrand> integrand_;
  Density density_;
  std::shared_ptr<const Cells> cells_;
  CellFigures figures_;
  std::shared_ptr<const Conditional> conditional_;
};

}  // namespace foam
