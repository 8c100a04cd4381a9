// A probability density over the whole domain that can follow curves, which boxes cannot.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/cells/chart.h"
#include "core/cells/frame.h"
#include "core/cells/network.h"

namespace foam {

inline constexpr size_t kMostChains = 1024;

// In its frame, a chain draws each axis given the ones before it: from the network's mixture, or
// from a standard normal if it has no network. One with neither bends nor a network is a Gaussian.
//
// It comes in two forms. In the wide one every width is multiplied by `widening`. That bounds the
// weights where the narrow form falls off too soon.
struct Chain {
  std::shared_ptr<const Chart> chart;
  Frame frame;
  std::shared_ptr<const Network> network;
  double widening = 1;

  // The logarithms of the narrow and the wide form's density. Padded.
  using Logs = std::array<std::vector<double>, 2>;

  // These work in the chart's coordinates. Draw turns uniform numbers into points, but for the
  // first `given` axes, which hold coordinates already. The frame must then lead with those.
  Logs LogDensity(const Points& y) const;
  Logs Draw(const std::vector<bool>& wide, Points& points, size_t given = 0) const;
  // Of the first axes alone, which are all that `y` has. The frame must lead with them.
  Logs LogMarginal(const Points& y) const;

  size_t Bytes() const;
};

// In a list of chains, form 2 c is the narrow one of chain c, and form 2 c + 1 its wide one.
using FormVisitor = absl::FunctionRef<void(size_t form, std::vector<double>& log_density)>;

// Visits every form with its density at points of the unit cube, which the visitor may overwrite.
void VisitForms(std::span<const Chain> chains, const Points& unit, FormVisitor visit);

// Turns each point from uniform numbers into a draw from its form, and then does as VisitForms. A
// point whose form is beyond the list stays as it is. So does one that falls too far out for the
// cube's digits; its densities are infinite, which gives it the weight 0.
void DrawFromForms(std::span<const Chain> chains, const uint32_t* forms, Points& unit,
                   FormVisitor visit, size_t given = 0);

}  // namespace foam
