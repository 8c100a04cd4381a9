// Saving a foam with its series, and reading one back. Nothing that is read is trusted: a damaged
// structure gives DATA_LOSS, and a newer format FAILED_PRECONDITION.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"
#include "core/generate/series.h"
#include "foam/v1/snapshot.pb.h"

namespace foam {

inline constexpr uint32_t kFormatVersion = 3;
// No series gets further, so sums of positions cannot overflow.
inline constexpr uint64_t kLastTrial = uint64_t{1} << 63;

uint32_t Crc32(std::string_view bytes);

// The bytes of an exported file.
std::string Pack(const v1::FoamSnapshot& snapshot);
absl::StatusOr<v1::FoamSnapshot> Unpack(std::string_view file);

v1::StoredRng ToMessage(const SequentialRng& rng, const std::string& kind, uint64_t seed);
absl::StatusOr<std::unique_ptr<SequentialRng>> FromMessage(const v1::StoredRng& stored,
                                                           const RngKinds& kinds);

v1::StoredSeries ToMessage(Position cursor, const Tally& tally);
absl::StatusOr<Series> FromMessage(const v1::StoredSeries& stored, const RngKinds& kinds);

// Which events a copy of a stored foam gives next. With a sequential generator they are always the
// same, as TFoam's are.
enum class NextEvents { kOwn, kSame };
void PrepareCopy(NextEvents next, v1::StoredSeries& series);

// Brings what an earlier release stored up to this format. Its density keeps its values.
void Migrate(v1::StoredDefinition& stored);

// For programs that embed the core. The bytes are those of `foam export`.
std::string Save(const Foam& foam, const Series& series);

struct Restored {
  Foam foam;
  Series series;
};
// `integrand` must be the one that the foam was built for.
absl::StatusOr<Restored> Restore(std::string_view file, std::shared_ptr<const Integrand> integrand,
                                 const RngKinds& kinds = {}, NextEvents next = NextEvents::kOwn);

}  // namespace foam
