// Events as particles.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "client/cli/files/event_file.h"

namespace foam::cli {

struct Record {
  struct Particle {
    int code = 0;
    std::array<int, 2> colors{};
    std::array<double, 4> momentum{};  // E, px, py, pz
    double mass = 0;
  };
  std::vector<Particle> particles;  // The incoming ones first.
  std::vector<double> weights;      // Its own, and then the named ones.
  double scale = 0;
};

// Makes them from the columns of a batch.
class Records {
 public:
  // Checks the process against the phase space and the columns.
  static absl::StatusOr<Records> Of(const Contents& contents, bool needs_colors);

  absl::StatusOr<Record> At(const v1::EventBatch& batch, size_t row) const;

  bool partons() const { return partons_; }
  std::optional<double> energy() const { return energy_; }  // If it is a number.

 private:
  struct Source {
    int column = -1;  // Or else it is the constant.
    double constant = 0;

    double At(const v1::EventBatch& batch, size_t row) const;
  };

  std::vector<Source> codes_, colors_, factors_, scale_;
  std::vector<std::optional<double>> masses_;
  std::optional<double> energy_;
  int first_ = 0;  // The column of the first momentum.
  bool partons_ = false, needs_colors_ = false;
};

}  // namespace foam::cli
