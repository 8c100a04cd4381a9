#include "server/streams/queries.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "server/runtime/pager.h"
#include "server/streams/given_rows.h"
#include "server/workers/served_density.h"

namespace foam::server {
namespace {

v1::Cell DescribeCell(const Foam& foam, CellId id, const Scale& units) {
  const CellTree& tree = foam.cells().tree;
  const Domain& domain = foam.density().domain();
  v1::Cell cell;
  cell.set_id(id);
  if (id != 0) cell.set_parent(tree.ParentOf(id));
  cell.set_leaf(tree.IsLeaf(id));
  Box box;
  tree.GetBox(id, box);
  for (size_t k = 0; k < box.dim(); ++k) {
    cell.add_low(domain.axis(k).ToUser(box.low[k]));
    cell.add_high(domain.axis(k).ToUser(box.high[k]));
  }
  cell.set_integral(units.Times(tree.figures(id).integral));
  cell.set_primary(units.Times(tree.figures(id).primary));
  cell.set_driver(units.Times(tree.figures(id).driver));
  if (!tree.IsLeaf(id)) {
    const Cut cut = tree.CutOf(id);
    cell.set_cut_variable(domain.variables()[cut.axis].name);
    cell.set_cut_at(domain.axis(cut.axis).ToUser(cut.at));
  }
  return cell;
}

template <typename Message>
std::shared_ptr<Mailbox<Message>> MailboxFor(const FoamInUse& use) {
  return std::make_shared<Mailbox<Message>>(
      [activity = use.activity] { activity->Stop(absl::CancelledError("cancelled")); });
}

Control ControlFor(const FoamInUse& use, Pools& pools) {
  return pools.ControlFor(use.activity->stopped(), LaneFor(*use.foam, Pools::Lane::kWork));
}

std::string BytesOf(const std::vector<double>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double)};
}

}  // namespace

absl::StatusOr<v1::EvaluateProposalResponse> EvaluateProposal(
    const Catalog& catalog, const v1::EvaluateProposalRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse use, catalog.Use(request.name(), request.uid()));
  FOAM_ASSIGN_OR_RETURN(const Points points, ReadPoints(request.columns(), use.foam->variables()));
  if (use.foam->conditional() != nullptr)
    return Refused("the density of trials at given values is not known; use the events' weights");
  if (use.foam->cells().channels)
    return Refused("the density of trials from channels is not known; use the events' weights");
  if (std::ranges::any_of(use.foam->definition().variables, &Variable::integer)) {
    return Refused(
        "trials of an integer variable have no density; use the events' weights, or the density "
        "itself");
  }
  if (std::ranges::count(use.foam->definition().variables, Variable::Kind::kSimplex,
                         &Variable::kind) > 0)
    return Refused("the density of trials on a simplex is not known; use the events' weights");
  v1::EvaluateProposalResponse response;
  response.set_densities(BytesOf(use.foam->Proposals(points)));
  return response;
}

OpenFeed<v1::EvaluateDensityResponse> EvaluateDensity(const Catalog& catalog, Pools& pools,
                                                      const v1::EvaluateDensityRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse use, catalog.Use(request.name(), request.uid()));
  FOAM_RETURN_IF_ERROR(ExpectWorker(*use.foam->integrand(), request.name()));
  FOAM_ASSIGN_OR_RETURN(Points points, ReadPoints(request.columns(), use.foam->variables()));
  const auto mailbox = MailboxFor<v1::EvaluateDensityResponse>(use);
  pools.Post(
      LaneFor(*use.foam, Pools::Lane::kIntegrate),
      [&pools, use, mailbox, points = std::move(points), with_priors = request.with_priors()] {
        const auto values =
            use.foam->LogDensities(points, ControlFor(use, pools), nullptr, with_priors);
        v1::EvaluateDensityResponse response;
        if (values.ok()) response.set_logarithms(BytesOf(*values));
        values.ok() ? mailbox->Close(std::move(response))
                    : mailbox->Close(use.activity->Explain(values.status()));
      });
  return mailbox;
}

OpenFeed<v1::CellBatch> ListCells(const Catalog& catalog, Pools& pools,
                                  const v1::ListCellsRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse use, catalog.Use(request.name(), request.uid()));
  if (use.foam->cells().channels)
    return Refused("its cells lie in the coordinates of its channels, so they cannot be listed");
  if (use.foam->conditional() != nullptr)
    return Refused(
        "its cells follow a density that is levelled along the given variables, so they cannot be "
        "listed");
  auto make = [foam = use.foam, leaves_only = request.leaves_only(), next = CellId{0}]() mutable {
    constexpr size_t kBatchBytes = 256 << 10;
    const CellTree& tree = foam->cells().tree;
    const Scale units = foam->units();
    std::optional<v1::CellBatch> batch;
    for (size_t bytes = 0; next < tree.size() && bytes < kBatchBytes; ++next) {
      if (leaves_only && !tree.IsLeaf(next)) continue;
      if (!batch) batch.emplace();
      bytes += (*batch->add_cells() = DescribeCell(*foam, next, units)).ByteSizeLong();
    }
    return batch;
  };
  return std::make_shared<Pager<v1::CellBatch>>(pools, use.activity, std::move(make));
}

absl::StatusOr<v1::CheckFoamResponse> CheckFoam(const Catalog& catalog,
                                                const v1::CheckFoamRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse use, catalog.Use(request.name(), request.uid()));
  v1::CheckFoamResponse response;
  for (const std::string& problem : Check(use.foam->cells())) response.add_problems(problem);
  AddWarnings(use.foam->cells().report.warnings, response.mutable_warnings());
  return response;
}

}  // namespace foam::server
