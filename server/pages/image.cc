#include "server/pages/image.h"

#include <zlib.h>

#include <algorithm>
#include <cmath>

#include "absl/strings/escaping.h"
#include "core/snapshot/snapshot.h"

namespace foam::server {
namespace {

std::string BigEndian(size_t value) {
  return {static_cast<char>(value >> 24), static_cast<char>(value >> 16),
          static_cast<char>(value >> 8), static_cast<char>(value)};
}

std::string Chunk(const std::string& type, const std::string& data) {
  return BigEndian(data.size()) + type + data + BigEndian(Crc32(type + data));
}

// From night through violet and orange to cream, ever lighter.
std::string Palette() {
  constexpr double kStops[][3] = {{11, 13, 22},   {48, 22, 100},  {124, 38, 128},
                                  {205, 66, 110}, {251, 145, 95}, {253, 244, 190}};
  std::string palette;
  for (int level = 0; level < 256; ++level) {
    const double along = level / 256.0 * (std::size(kStops) - 1);
    const auto stop = static_cast<size_t>(along);
    for (int c = 0; c < 3; ++c) {
      palette += static_cast<char>(
          std::lround(std::lerp(kStops[stop][c], kStops[stop + 1][c], along - std::floor(along))));
    }
  }
  return palette;
}

}  // namespace

std::string HeatImage(std::span<const double> levels, size_t width) {
  const size_t height = levels.size() / width;
  std::string rows;
  for (size_t row = height; row-- > 0;) {
    rows += '\0';  // No filter.
    for (const double level : levels.subspan(row * width, width)) {
      rows += static_cast<char>(std::lround(255 * std::fmin(std::fmax(level, 0), 1)));
    }
  }
  uLongf size = compressBound(rows.size());
  std::string packed(size, '\0');
  compress(reinterpret_cast<Bytef*>(packed.data()), &size,
           reinterpret_cast<const Bytef*>(rows.data()), rows.size());
  packed.resize(size);
  const std::string eight_bit_palette = {8, 3, 0, 0, 0};
  return "data:image/png;base64," +
         absl::Base64Escape(
             "\x89PNG\r\n\x1a\n" +
             Chunk("IHDR", BigEndian(width) + BigEndian(height) + eight_bit_palette) +
             Chunk("PLTE", Palette()) + Chunk("IDAT", packed) + Chunk("IEND", ""));
}

}  // namespace foam::server
