#include "core/snapshot/snapshot.h"

#include <zlib.h>

#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/formula/formula.h"
#include "core/formula/limits.h"
#include "core/random/philox.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/stored_cells.h"

namespace foam {
namespace {

constexpr char kMagic[] = "foamd";

absl::StatusOr<Tally> TallyOf(const v1::StoredSeries& stored) {
  const v1::Tally& t = stored.tally();
  const auto& counts = stored.histogram_counts();
  const auto bins = static_cast<uint64_t>(counts.size());
  const auto is_sum = [](double value) { return std::isfinite(value) && value >= 0; };
  if (bins > WeightHistogram::kMaxBins ||
      stored.histogram_first_bin() + bins > WeightHistogram::kEndBin ||
      std::accumulate(counts.begin(), counts.end(), uint64_t{0}) != t.trials() ||
      !std::isfinite(t.mean()) || !is_sum(t.squared_deviations()) || !is_sum(t.absolute_sum()) ||
      !is_sum(t.excess()) || (t.trials() > 0 && !is_sum(t.max() - t.min()))) {
    return Damaged("the tally is impossible");
  }
  if (t.trials() == 0) return Tally{};
  return Tally{.weights = {t.trials(), t.mean(), t.squared_deviations(), t.absolute_sum(),
                           t.excess(), t.min(), t.max()},
               .histogram = {stored.histogram_first_bin(), {counts.begin(), counts.end()}},
               .events = t.events()};
}

bool Compiles(const v1::FoamSpec& spec) {
  const absl::StatusOr<Definition> definition = FromMessage(spec);
  return definition.ok() && MakeRegion(definition->integrand, definition->variables).ok() &&
         (definition->integrand.text.empty() ||
          CompileFormula(definition->integrand, definition->variables).ok());
}

}  // namespace

uint32_t Crc32(std::string_view bytes) {
  return static_cast<uint32_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

std::string Pack(const v1::FoamSnapshot& snapshot) {
  v1::FoamFile file;
  file.set_magic(kMagic);
  file.set_format_version(kFormatVersion);
  file.set_snapshot(snapshot.SerializeAsString());
  file.set_crc32(Crc32(file.snapshot()));
  return file.SerializeAsString();
}

absl::StatusOr<v1::FoamSnapshot> Unpack(std::string_view file) {
  v1::FoamFile outer;
  const bool whole =
      file.size() <= INT32_MAX && outer.ParseFromArray(file.data(), static_cast<int>(file.size()));
  if (outer.magic() != kMagic) return Damaged("this is not an exported foam");
  if (outer.format_version() > kFormatVersion) {
    return Refused("the file has format {}, but this release reads up to {}; upgrade foamd",
                   outer.format_version(), kFormatVersion);
  }
  v1::FoamSnapshot snapshot;
  if (!whole || outer.format_version() == 0 || outer.snapshot().empty() ||
      outer.crc32() != Crc32(outer.snapshot()) || !snapshot.ParseFromString(outer.snapshot())) {
    return Damaged("the file is damaged or cut short: its checksum does not match");
  }
  return snapshot;
}

v1::StoredRng ToMessage(const SequentialRng& rng, const std::string& kind, uint64_t seed) {
  v1::StoredRng stored;
  stored.set_kind(kind);
  stored.set_seed(seed);
  const std::vector<uint64_t> state = rng.Save();
  stored.mutable_state()->Assign(state.begin(), state.end());
  return stored;
}

absl::StatusOr<std::unique_ptr<SequentialRng>> FromMessage(const v1::StoredRng& stored,
                                                           const RngKinds& kinds) {
  return kinds.Restore(stored.kind(),
                       {stored.state().data(), static_cast<size_t>(stored.state_size())});
}

v1::StoredSeries ToMessage(Position cursor, const Tally& tally) {
  v1::StoredSeries stored;
  *stored.mutable_cursor() = ToMessage(cursor);
  *stored.mutable_tally() = ToMessage(tally);
  stored.set_histogram_first_bin(tally.histogram.first_bin());
  stored.mutable_histogram_counts()->Assign(tally.histogram.counts().begin(),
                                            tally.histogram.counts().end());
  return stored;
}

absl::StatusOr<Series> FromMessage(const v1::StoredSeries& stored, const RngKinds& kinds) {
  Series series{.cursor = FromMessage(stored.cursor()), .branch = stored.branch()};
  if (series.cursor.trial > kLastTrial) return Damaged("the cursor is impossible");
  FOAM_ASSIGN_OR_RETURN(series.tally, TallyOf(stored));
  if (stored.has_rng()) {
    FOAM_ASSIGN_OR_RETURN(series.rng, FromMessage(stored.rng(), kinds));
  }
  return series;
}

void PrepareCopy(NextEvents next, v1::StoredSeries& series) {
  series.clear_leases();
  if (next == NextEvents::kSame || series.has_rng()) return;
  series.set_branch(FreshSeed() << 32 | FreshSeed());
  series.clear_cursor();
}

void Migrate(v1::StoredDefinition& stored) {
  v1::FoamSpec& spec = *stored.mutable_spec();
  if (stored.format() >= 3) return;
  stored.set_format(kFormatVersion);
  if (Compiles(spec)) return;
  const auto respell = [](std::string* text) { *text = Respelled(*text); };
  for (v1::Variable& variable : *spec.mutable_variables()) {
    respell(variable.mutable_low_formula());
    respell(variable.mutable_high_formula());
  }
  if (spec.has_integrand()) return;
  respell(spec.has_log_formula() ? spec.mutable_log_formula() : spec.mutable_formula());
  for (auto& [name, value] : *spec.mutable_params()) respell(&value);
}

std::string Save(const Foam& foam, const Series& series) {
  v1::FoamSnapshot snapshot;
  const Definition& definition = foam.definition();
  *snapshot.mutable_definition()->mutable_spec() = ToMessage(definition);
  snapshot.mutable_definition()->set_state(v1::Foam::READY);
  snapshot.mutable_definition()->set_format(kFormatVersion);
  *snapshot.mutable_cells() = ToMessage(foam.cells());
  *snapshot.mutable_series() = ToMessage(series.cursor, series.tally);
  snapshot.mutable_series()->set_branch(series.branch);
  if (series.rng)
    *snapshot.mutable_series()->mutable_rng() =
        ToMessage(*series.rng, definition.rng, definition.seed);
  return Pack(snapshot);
}

absl::StatusOr<Restored> Restore(std::string_view file, std::shared_ptr<const Integrand> integrand,
                                 const RngKinds& kinds, NextEvents next) {
  FOAM_ASSIGN_OR_RETURN(v1::FoamSnapshot snapshot, Unpack(file));
  if (!snapshot.has_cells()) return Refused("the foam in this file has not been built");
  Migrate(*snapshot.mutable_definition());
  PrepareCopy(next, *snapshot.mutable_series());
  FOAM_ASSIGN_OR_RETURN(Definition definition, FromMessage(snapshot.definition().spec()));
  FOAM_RETURN_IF_ERROR(Validate(definition));
  FOAM_ASSIGN_OR_RETURN(Cells cells, FromMessage(snapshot.cells(), definition));
  FOAM_ASSIGN_OR_RETURN(Series series, FromMessage(snapshot.series(), kinds));
  if (definition.IsSequential() != (series.rng != nullptr))
    return Damaged("the generator's state is missing or misplaced");
  return Restored{
      Foam(std::move(definition), std::move(integrand), std::make_shared<Cells>(std::move(cells))),
      std::move(series)};
}

}  // namespace foam
