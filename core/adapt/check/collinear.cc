#include "core/adapt/check/collinear.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/trials.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"

namespace foam {

absl::Status CheckCollinear(Cells& cells, Budget& budget) {
  constexpr size_t kTrials = 1 << 15;
  constexpr double kBetween = Multichannel::kUnresolved, kNever = 1e30;
  const Domain& domain = budget.density().domain();
  const Multichannel& multichannel = *domain.region()->multichannel();
  FOAM_ASSIGN_OR_RETURN(const Trials trials, PlaceTrials(cells, kTrials, budget));
  Points user = trials.points.x;
  std::vector<double> slopes(Padded(kTrials));
  for (size_t k = 0; k < user.dim(); ++k)
    domain.axis(k).ToUser(user[k], kTrials, user[k], slopes.data());
  domain.region()->ToUser(user);
  const std::vector<Multichannel::Edge> edges = multichannel.NearestEdges(user);
  std::vector<uint32_t> rows;
  size_t looked = 0;
  for (; looked < kTrials && rows.size() < budget.left(); ++looked) {
    if (edges[looked].distance > kBetween / 10 && edges[looked].distance < kBetween * 10)
      rows.push_back(looked);
  }
  FOAM_ASSIGN_OR_RETURN(const Sample seen,
                        budget.Evaluate(Call::kLenient, trials.points.x.Pick(rows)));
  const CellFigures figures = cells.tree.SumOverLeaves();
  const double mean_weight = std::max(1 - figures.driver / figures.primary, 1e-9);
  double outer = 0, inner = 0, heaviest = 0;  // Shares of the integral.
  std::string where;
  for (size_t j = 0; j < rows.size(); ++j) {
    const Multichannel::Edge& edge = edges[rows[j]];
    const double share = std::exp(seen.log_f[j] - trials.log_envelope[rows[j]]) /
                         (mean_weight * static_cast<double>(looked));
    (edge.distance < kBetween ? inner : outer) += share;
    if (share > heaviest) std::tie(heaviest, where) = std::pair(share, edge.Text());
  }
  // Each decade holds this much of the one before. Rounding takes over after one more.
  const double ratio = std::min(inner / outer, 0.99), lost = inner * ratio * ratio / (1 - ratio);
  if (!(lost > 1e-7)) return absl::OkStatus();
  BuildReport& report = cells.report;
  if (lost > report.unmet.share) report.unmet = {std::min(lost, 1.0), kNever};
  if (lost < 1e-4) return absl::OkStatus();
  report.warnings.push_back(
      ratio > 0.9
          ? Divergent(where)
          : Warning{"singular",
                    fmt::format(
                        "up to about {:.2g}% of the integral lies closer to {} than momenta can "
                        "resolve, and may be missing from the result; cut that place out",
                        std::min(100 * lost, 99.0), where)});
  return absl::OkStatus();
}

}  // namespace foam
